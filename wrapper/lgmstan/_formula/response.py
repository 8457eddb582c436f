"""The left of the ~: an expression, counts or survival times, and what brms writes after a |."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._columns import refuse_rows
from .._errors import InputError, require_choice
from .._types import Floats
from .expressions import Expression
from .rules import Rules
from .syntax import literal
from .tokens import Token, Tokens, call_arguments, column_name, spell, split

_SURV_ARGUMENTS = ("time", "event", "time2", "truncation")
_R_SURV_ARGUMENTS = ("time", "time2", "event", "type")
_LEFT_CENSORED = 2
_ADDITIONS = {"trials": "trials", "se": "se", "rate": "exposure"}
_ADVICE = {
    "weights": "brms's weights multiply the log likelihood. Pass weights= for precision weights.",
    **dict.fromkeys(("cens", "trunc"), "Write surv(time, event, time2, truncation)."),
}


@dataclass(frozen=True)
class Response:
    value: Expression
    failures: Expression | None = None
    censoring: dict[str, Expression] = field(default_factory=dict)


class _Outcome(Expression):
    _sees_every_label = True


class _Status(_Outcome):
    """The event of R's Surv(): 0 and 1, or 1 and 2, for censored and observed."""

    def __init__(self, tokens: Tokens, rules: Rules, censored: int) -> None:
        super().__init__(tokens, rules)
        self._censored = censored

    def evaluate(self, table: pd.DataFrame, *, finite: bool = True) -> Floats:
        status = super().evaluate(table, finite=finite)
        status -= (status == 2).any()
        refuse_rows(
            ~np.isin(status, (0, 1)) & ~np.isnan(status),
            table.index,
            f"{self.label!r} has a third code, or an unknown one,",
            "Surv() takes 0 and 1, or 1 and 2. Compare, as in Surv(time, status == 2).",
        )
        return np.where(status == 0, self._censored, status)


def read_response(tokens: Tokens, rules: Rules) -> Response:
    call = tokens[0] if len(tokens) == 1 else Token("", "")
    parts: dict[str, Expression]
    if call.is_call("cbind"):
        counts = call_arguments(call, ("successes", "failures"), positional=2)
        if len(counts) < 2:
            raise InputError(f"{call} needs the successes and the failures.")
        successes, failures = counts["successes"], counts["failures"]
        return Response(Expression(successes, rules), Expression(failures, rules))
    if call.is_call("surv", "inla.surv"):
        arguments = call_arguments(call, _SURV_ARGUMENTS, positional=4)
        if "time" not in arguments or "event" not in arguments:
            raise InputError(f"{call} needs a time and an event.")
        parts = {name: _Outcome(run, rules) for name, run in arguments.items()}
    elif call.is_call("Surv"):
        parts = _r_survival(call, rules)
    else:
        return Response(_Outcome(tokens, rules))
    return Response(parts.pop("time"), censoring=parts)


def _r_survival(call: Token, rules: Rules) -> dict[str, Expression]:
    """surv()'s arguments from those of R's Surv(), whose order and codes differ."""
    given = call_arguments(call, _R_SURV_ARGUMENTS, positional=4)
    if "time" not in given:
        raise InputError(f"{call} needs a time.")
    has_two_times = "time2" in given and "event" in given
    kinds = ("counting", "interval") if has_two_times else ("right", "left")
    kind = literal(given["type"]) if "type" in given else kinds[0]
    if kind == "interval2":
        raise InputError(f"Give {call} an event and type='interval', or write surv(...).")
    require_choice("type of this Surv()", kind, kinds)
    if kind == "interval":
        return {name: Expression(given[name], rules) for name in ("time", "event", "time2")}
    status = given.get("event", given.get("time2", [Token("number", "1")]))
    times = {"time": "time2", "truncation": "time"} if has_two_times else {"time": "time"}
    parts = {ours: Expression(given[theirs], rules) for ours, theirs in times.items()}
    return parts | {"event": _Status(status, rules, _LEFT_CENSORED if kind == "left" else 0)}


def read_additions(tokens: Tokens, rules: Rules) -> dict[str, Expression]:
    """fit()'s arguments and their values, from the `trials(n)` of brms's `y | trials(n)`."""
    arguments = {}
    for _, run in split(tokens, ["+"]):
        call = run[0] if len(run) == 1 and run[0].kind == "call" else Token("", "")
        if call.text not in _ADDITIONS or not call.inner or len(split(call.inner, [",", "="])) > 1:
            usual = (
                "It takes trials(n), se(s) or rate(e), each with one column, number or expression. "
                "Put logic inside I(...)."
            )
            advice = _ADVICE.get(call.text, usual)
            raise InputError(f"Cannot read {spell(run)!r} after the response's |. {advice}")
        column = column_name(call.inner)
        value = Expression.of_column(column) if column else Expression(call.inner, rules)
        arguments[_ADDITIONS[call.text]] = value
    return arguments
