"""The text of the Stan programs."""

import re
import textwrap
from functools import cache
from pathlib import Path

_INCLUDE = re.compile(r"^( *)#include (\S+)\n", re.MULTILINE)
# Only structured terms run these, and they take a quarter of the time of setting a program up.
_OF_FIELDS = "functions/fields.stan", "fields/theta.stan", "fields/transformed_parameters.stan"


def programs_folder() -> Path:
    """Inside the package in a wheel, and at the top of a checkout."""
    package = Path(__file__).parents[1]
    packaged = package / "stan_models"
    return packaged if packaged.is_dir() else package.parents[1] / "stan_models"


def stan_include_path() -> Path:
    """The folder to give Stan as its include path, for `#include functions/lgmstan.stan`."""
    return programs_folder()


@cache
def program_source(name: str, *, has_fields: bool = True) -> str:
    """One self-contained text: include paths break where they hold spaces."""
    return _flattened(f"{name}.stan", () if has_fields else _OF_FIELDS)


def program_files(file: str) -> dict[str, str]:
    """A file's text and that of all it includes, by their paths in the programs' folder."""
    files = {file: (programs_folder() / file).read_text(encoding="utf-8")}
    for _, included in _INCLUDE.findall(files[file]):
        files |= program_files(included)
    return files


def _flattened(file: str, left_out: tuple[str, ...]) -> str:
    text = "" if file in left_out else (programs_folder() / file).read_text(encoding="utf-8")
    return _INCLUDE.sub(lambda at: textwrap.indent(_flattened(at[2], left_out), at[1]), text)
