"""Shows that a folder's draws are those of the model that was exported.

Fingerprints tie the folder's files to the model, and the draws' `lp__` ties the draws to the files.
"""

import hashlib
import json
import re
from pathlib import Path

import numpy as np

from .._engines import log_densities_of_files, on_main_thread, stanli_fault
from .._engines.stan_csv import Output
from .._errors import EngineError, InputError
from .._types import Floats, Ints

CURE = (
    "from_cmdstan labels the draws with the exported priors and data, so it reads only that "
    "model's. Export the model that you mean into a new folder, and run that."
)
_DRAWS_CHECKED = 10  # of each chain
_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)
_FEWEST_DIGITS = 6  # CmdStan's default


def fingerprints(files: dict[str, str], *, is_standalone: bool) -> dict[str, dict[str, str]]:
    """Of the program's files, and of each entry of its data. Layout and comments do not count."""
    return {
        name: _parts(name, text, is_standalone)
        for name, text in files.items()
        if name == "data.json" or name.endswith(".stan")
    }


def _parts(name: str, text: str, is_standalone: bool) -> dict[str, str]:
    if name == "data.json":
        entries = dict(json.loads(text, parse_int=float))
        return {entry: _digest(json.dumps(value)) for entry, value in entries.items()}
    code = "".join(_COMMENT.sub("", text).split())
    if is_standalone:  # nothing is read from this block, so users may add to it
        code = code.partition("}generatedquantities{")[0]
    return {"its code": _digest(code)}


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def check_files(folder: Path, stored: dict[str, dict[str, str]], *, is_standalone: bool) -> None:
    for name, expected in stored.items():
        try:
            found = _parts(name, (folder / name).read_text(encoding="utf-8"), is_standalone)
        except FileNotFoundError:
            raise InputError(f"{folder} has lost its {name}. Export the model again.") from None
        except (ValueError, TypeError):
            raise InputError(f"{name} was edited or damaged after the export. {CURE}") from None
        if changed := [part for part in expected if found.get(part) != expected[part]]:
            raise InputError(f"{name} was edited after the export ({', '.join(changed)}). {CURE}")


def checked_draws(chains: Output) -> Ints:
    return np.unique(
        np.linspace(0, chains.statistics["lp"].shape[1] - 1, _DRAWS_CHECKED, dtype=int)
    )


def rounding(chains: Output) -> float:
    """The most by which writing changed a number, as a share of its size."""
    values = chains.statistics["lp"][:, checked_draws(chains)]
    digits = min(max(map(_digits, chain)) for chain in values)
    return 5 * 10.0 ** -max(digits, _FEWEST_DIGITS)


def _digits(value: float) -> int:
    return sum(map(str.isdigit, np.format_float_scientific(value).partition("e")[0]))


def check_log_density(written: Floats, expected: Floats, error: Floats, file: Path) -> None:
    """The two may differ by a constant, and by the `error` that rounding explains."""
    gap, error = written - expected, error + 1e-3 + 1e-8 * np.abs(written)
    if not (gap - error).max() <= (gap + error).min():
        raise stranger(file)


def stranger(file: Path | None = None) -> InputError:
    subject = f"{file.name} comes" if file else "These CSV files come"
    return InputError(
        f"{subject} from another model, or from other data, such as an edited data.json or "
        f"model.stan. {CURE}"
    )


def check_draws(folder: Path, files: list[Path], chains: Output, parameters: list[str]) -> None:
    """Recomputes `lp__` from the folder's files. That takes the embedded engine."""
    if on_main_thread(stanli_fault):
        return
    chosen, share = checked_draws(chains), rounding(chains)
    draws = [
        {name: chains.variables[name][chain, draw] for name in parameters}
        for chain in range(len(files))
        for draw in chosen
    ]
    if "L_cor" in parameters:
        draws = [draw | {"L_cor": _with_unit_rows(draw["L_cor"])} for draw in draws]
    try:
        results = on_main_thread(
            log_densities_of_files, folder / "model.stan", folder / "data.json", draws
        )
    except EngineError:  # stanli cannot run all that CmdStan can
        return
    except (ValueError, RuntimeError):
        raise stranger() from None
    expected = np.reshape([value for value, _, _ in results], (len(files), -1))
    slopes = [np.abs(gradient) @ (1 + np.abs(point)) for _, gradient, point in results]
    written = chains.statistics["lp"][:, chosen]
    errors = 2 * share * (np.abs(written) + np.reshape(slopes, written.shape))
    for parts in zip(written, expected, errors, files, strict=True):
        check_log_density(*parts)


def _with_unit_rows(flat: Floats) -> Floats:
    """Stan refuses the Cholesky factor of a correlation matrix that rounding has touched."""
    order = round(len(flat) ** 0.5)
    if order**2 != len(flat):
        raise stranger()
    columns = flat.reshape(order, order)
    return (columns / np.linalg.norm(columns, axis=0)).ravel()
