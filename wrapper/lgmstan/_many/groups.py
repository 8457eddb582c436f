"""One fit for each group of a table's rows."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._columns import plain_label
from .._draws.posterior import SUMMARY_COLUMNS
from .._errors import DataWarning, InputError
from .._inference import infer
from .._model import Spec, build_model
from .._model.observations import with_levels_settled
from .._model.table import as_table, complete_rows, select
from .._threads import in_turn
from .._types import Data, FilePath, Ints
from .batches import run_job
from .checkpoint import rules_in_force
from .fingerprint import Fingerprint
from .outcome import Outcome, attempted, built_quietly
from .settings import Settings, columns_of, read_call

_RESULT_COLUMNS = ("parameter", *SUMMARY_COLUMNS, "status")
_ALIKE_FAILURES = 5


def fit_many(
    formula: str | Sequence[str],
    data: Data,
    by: str | Sequence[str],
    executor: Any = None,
    *,
    checkpoint: FilePath | None = None,
    batch_size: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fits the same model to each group of rows, separately.

    The result is the same for any executor, batch size and order of the groups.

    Args:
        formula: as in `fit`.
        data: a DataFrame, a dict of arrays, or a file's path.
        by: the column, or a list of the columns, whose values make the groups.
        executor: by default, one process for each core. Or a number of processes (1 for this
            process alone), a `concurrent.futures` executor, or a Dask `Client`.
        checkpoint: a folder that keeps each finished batch. The same call resumes from it.
        batch_size: how many groups a worker is sent at once.
        **options: those of `fit`, `family` included. `engine="auto"` means "embedded".

    Returns:
        One row for each group and parameter, sorted by group: the `by` columns, `parameter`, the
        summary's columns, and `status`. That is "ok", the warnings of a doubtful fit, or
        "failed: " and the reason, in the group's only row. `attrs["seed"]` is the seed in force.

    Raises:
        InputError: before any fit, for a mistake that all groups share, or a checkpoint from
            other data or settings.
        EngineError: if the engine is missing, or the workers are lost for good.
    """
    table = as_table(data)
    spec, settings = read_call(formula, table, options, rules_in_force(checkpoint))
    groups = _Groups(spec, table, _by_columns(by))
    _refuse_shared_mistake(groups, settings)
    seed, tally = run_job(groups, settings, executor, checkpoint, batch_size)
    result = groups.long_table()
    result.attrs["seed"] = seed
    tally.announce()
    return result


def _by_columns(by: object) -> list[str]:
    names: list[Any] = list(by) if isinstance(by, list | tuple) else [by]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError("by must be a column's name, or a list of names.")
    for name in names:
        if name in _RESULT_COLUMNS:
            raise InputError(
                f"by names {name!r}, and the result has a column {name!r} of its own. "
                "Rename that column of the data."
            )
    return list(dict.fromkeys(names))


@dataclass(frozen=True)
class _GroupBatch:
    spec: Spec
    rows: pd.DataFrame  # group after group
    edges: Ints
    labels: list[tuple[object, ...]]

    def fit(self, settings: Settings) -> list[Outcome]:
        return [
            attempted(partial(self._fit, position, settings))
            for position in range(len(self.labels))
        ]

    def _fit(self, member: int, settings: Settings) -> Outcome:
        rows = self.rows.iloc[self.edges[member] : self.edges[member + 1]]
        model, notes = built_quietly(partial(build_model, self.spec, rows))
        return Outcome.of(infer(model, settings.options_for(self.labels[member])), notes)


class _Groups:
    unit: ClassVar[str] = "group"
    batch_sizes: ClassVar[tuple[int, int]] = (1, 16)

    @in_turn
    def __init__(self, spec: Spec, table: pd.DataFrame, by: list[str]) -> None:
        self.spec = spec
        keys, rows = select(table, by), with_levels_settled(spec, select(table, columns_of(spec)))
        labelled = complete_rows(keys, by, "belong to no group")
        if not labelled.any():
            raise InputError(f"None of the {len(table)} rows has a value of {' and '.join(by)}.")
        keys, rows = keys[labelled], rows[labelled]
        try:
            codes = np.array([pd.factorize(keys[name], sort=True)[0] for name in by])
        except TypeError:
            raise InputError("The columns in by hold values that cannot be labels.") from None
        order = np.lexsort(codes[::-1])
        starts = np.flatnonzero(np.diff(codes[:, order], prepend=-1).any(axis=0))
        self.rows, self._edges = rows.iloc[order], np.append(starts, len(order))
        self._keys = keys.iloc[order[starts]]
        self._labels = list(zip(*(map(plain_label, self._keys[name]) for name in by), strict=True))
        self._outcomes: dict[int, Outcome] = {}

    def __len__(self) -> int:
        return len(self._labels)

    @in_turn
    def digest(self) -> str:
        fingerprint = Fingerprint()
        fingerprint.add_plain(self._labels)
        fingerprint.add_numbers(self._edges)
        fingerprint.add_table(self.rows)
        return str(fingerprint)

    def label(self, position: int) -> tuple[object, ...]:
        return self._labels[position]

    def batch(self, positions: Sequence[int]) -> _GroupBatch:
        spans = [np.arange(*self._edges[position : position + 2]) for position in positions]
        edges = np.cumsum([0, *map(len, spans)])
        labels = [self._labels[position] for position in positions]
        return _GroupBatch(self.spec, self.rows.iloc[np.concatenate(spans)], edges, labels)

    def record(self, position: int, outcome: Outcome) -> None:
        self._outcomes[position] = outcome

    @in_turn
    def long_table(self) -> pd.DataFrame:
        outcomes = [self._outcomes[position] for position in range(len(self))]
        blank = np.full((1, len(SUMMARY_COLUMNS)), np.nan)
        summaries = [outcome.summary if outcome.parameters else blank for outcome in outcomes]
        group = np.repeat(np.arange(len(self)), [len(summary) for summary in summaries])
        table = self._keys.iloc[group].reset_index(drop=True)
        table["parameter"] = [name for outcome in outcomes for name in outcome.parameters or [None]]
        table[list(SUMMARY_COLUMNS)] = np.vstack(summaries)
        table["status"] = np.array([_status(outcome) for outcome in outcomes], dtype=object)[group]
        return table


def _status(outcome: Outcome) -> str:
    if outcome.failure is not None:
        return f"failed: {outcome.failure}"
    doubts = [f"{kind}: {text}" for kind, text in outcome.warnings if kind != DataWarning.__name__]
    return " ".join(doubts) or "ok"


def _refuse_shared_mistake(groups: _Groups, settings: Settings) -> None:
    """Looks for one group whose model can be built. That is nearly always the first."""

    def objection(rows: pd.DataFrame) -> str | None:
        try:
            model, _ = built_quietly(partial(build_model, groups.spec, rows))
            settings.options.check_size(model)
        except InputError as error:
            return str(error)
        return None

    objections: Counter[str] = Counter()
    for position in range(len(groups)):
        found = objection(groups.batch([position]).rows)
        if found is None:
            return
        objections[found] += 1
        # What is also wrong with all the rows together is not down to the groups seen so far.
        if objections[found] == _ALIKE_FAILURES == position + 1 and objection(groups.rows) == found:
            break
    raise InputError(f"No group can be fitted. {objections.most_common(1)[0][0]}")
