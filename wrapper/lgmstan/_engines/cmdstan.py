"""A program run through CmdStan's command line, in a scratch folder that holds its files."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from .._errors import EngineError, InputError
from .._stan.data import Problem, to_json
from .._types import Floats
from .base import METRIC_ADAPTS_FROM, Chains, NutsSettings
from .installation import CmdStan
from .processes import CommandFailed, CommandKilled, run_commands, scratch_folder
from .progress import REFRESH, sampling_bar
from .stan_csv import read_chains, read_table

_Order = Literal["F", "C"]
_POINTS_AT_ONCE = 500
_ALL_DIGITS = "sig_figs=17"


def adaptation_arguments(warmup: int, target_accept: float) -> list[str]:
    """A short warm-up is all in the last stage, which adapts the step size and not the metric.

    Left to shrink its stages, Stan keeps the metric only by accident (stan-dev/stan#3380).
    """
    stages = ["init_buffer=0", "window=0", f"term_buffer={warmup}"]
    short = warmup < METRIC_ADAPTS_FROM
    return [f"num_warmup={warmup}", "adapt", f"delta={target_accept}", *(stages if short else [])]


class CmdStanProgram:
    """For a program whose parameters are vectors without bounds, as those of the families are."""

    def __init__(self, cmdstan: CmdStan, problem: Problem) -> None:
        self._cmdstan, self._problem = cmdstan, problem
        self._executable = cmdstan.executable(problem.program)
        self._variables: list[str] = []  # the Stan parameter of each coordinate
        self._order: _Order | None = None

    def sample(self, settings: NutsSettings) -> Chains:
        numbers = range(1, settings.chains + 1)
        adaptation = adaptation_arguments(settings.warmup, settings.target_accept)
        if settings.step_size:
            adaptation = ["num_warmup=0", "adapt", "engaged=0"]
        shared = [
            *("random", f"seed={settings.seed}", "method=sample"),
            f"num_samples={settings.transitions}",
            *adaptation,
            *("algorithm=hmc", "engine=nuts", f"max_depth={settings.max_depth}"),
            f"stepsize={settings.step_size or 1}",
            *(f"metric={settings.metric}", "metric_file=metric.json", "output", _ALL_DIGITS),
            f"refresh={REFRESH * settings.thin if settings.progress else 0}",
        ]
        with self._workplace("sample") as folder, sampling_bar(settings) as advance:
            _write(folder / "metric.json", {"inv_metric": settings.inverse_metric})
            for chain in numbers:
                start = {name: values[chain - 1] for name, values in settings.starts.items()}
                _write(folder / f"start_{chain}.json", start)
            # CmdStan would take a name that starts with a digit for a radius.
            runs = [[f"id={n}", f"init=start_{n}.json", *shared, f"file={n}.csv"] for n in numbers]
            try:
                self._run(folder, runs, at_once=settings.cores, read=advance)
            except CommandKilled as error:
                raise CommandFailed(f"chain {numbers[error.position]} {error.fate}") from None
            output = read_chains([folder / f"{n}.csv" for n in numbers], list(settings.starts))
        points = np.concatenate(list(output.variables.values()), axis=2)
        return Chains(points, output.statistics).thinned(settings.thin)

    def optimize(self, start: Floats) -> Floats | None:
        with self._workplace("optimize") as folder:
            if not self._variables:
                self._log_prob(folder, start)
            owners, names = np.array(self._variables), set(self._variables)
            _write(folder / "start.json", {name: start[owners == name] for name in names})
            arguments = ["init=start.json", "method=optimize", "jacobian=1"]
            try:
                self._run(folder, [[*arguments, "output", _ALL_DIGITS, "file=mode.csv"]])
            except CommandKilled:
                raise
            except CommandFailed:
                return None
            return read_table(folder / "mode.csv")[1][-1, -len(start) :]

    def evaluate(self, points: Iterable[Floats]) -> Iterator[tuple[float, Floats] | None]:
        remaining = iter(points)
        while batch := list(islice(remaining, _POINTS_AT_ONCE)):
            results: list[tuple[float, Floats] | None] = []
            with self._workplace("evaluate the density") as folder:
                while rest := batch[len(results) :]:
                    order = self._reading_order(folder, len(rest[0])) if rest[1:] else None
                    asked = _dealt(np.array(rest), order) if order else rest[0]
                    rows = self._log_prob(folder, asked)
                    results += [(row[0], row[1:]) for row in rows]
                    if len(rows) < len(np.atleast_2d(asked)):
                        results.append(None)  # CmdStan stops at a point that it rejects
            yield from results

    def _reading_order(self, folder: Path, size: int) -> _Order | None:
        """CmdStan 2.35 takes a matrix of points by columns, and deals its entries out by rows.

        That may be mended one day, so a known point shows what this one does, if it can.
        """
        if self._order is None:
            pair = np.linspace(0, 0.01, 2 * size).reshape(2, size)
            alone = self._log_prob(folder, pair[0])
            for order in get_args(_Order) if alone.size else ():
                if np.array_equal(alone, self._log_prob(folder, _dealt(pair, order))[:1]):
                    self._order = order
                    break
        return self._order

    def _log_prob(self, folder: Path, points: Floats) -> Floats:
        """Rows of the value and the gradient, up to the first point that Stan rejects."""
        output = folder / "density.csv"
        output.unlink(missing_ok=True)
        # JSON has no NaN. A number this large is as sure to give no finite density.
        _write(folder / "points.json", {"params_r": np.nan_to_num(points, nan=np.finfo(float).max)})
        arguments = ["method=log_prob", "unconstrained_params=points.json"]
        try:
            self._run(folder, [[*arguments, "output", _ALL_DIGITS, f"file={output.name}"]])
        except CommandFailed as error:
            if "during log_prob" not in str(error):
                raise
        names, rows = read_table(output)
        self._variables = [name.removeprefix("g_").partition(".")[0] for name in names[1:]]
        return rows

    @contextmanager
    def _workplace(self, task: str) -> Iterator[Path]:
        try:
            with scratch_folder() as folder:
                (folder / "data.json").write_text(self._problem.data, encoding="utf-8")
                yield folder
        except (CommandFailed, InputError, OSError) as error:
            raise EngineError(f"CmdStan could not {task}: {error}") from None

    def _run(self, folder: Path, runs: Sequence[Sequence[str]], **options: Any) -> None:
        commands = [[str(self._executable), "data", "file=data.json", *run] for run in runs]
        run_commands(commands, folder, self._cmdstan.environment(), **options)


def _dealt(points: Floats, order: _Order) -> Floats:
    """The matrix whose entries, taken in this order, are one point after another."""
    return points.ravel().reshape(points.shape, order=order)


def _write(path: Path, entries: dict[str, Floats]) -> None:
    path.write_text(to_json({name: values for name, values in entries.items() if values.size}))
