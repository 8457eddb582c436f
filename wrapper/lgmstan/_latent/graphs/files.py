"""Hands a graph's file to the reader of its format."""

from pathlib import Path

from ..._errors import InputError
from ..._files import read_table
from .neighbour_lists import from_gal, from_inla, has_gal_header
from .objects import read_frame
from .reading import Reading
from .sheets import read_sheet

_SHEETS = (".csv", ".tsv", ".xlsx")
_TYPED_TABLES = (".parquet", ".feather", ".dta", ".sav")


def read_file(path: Path, *, is_legacy: bool) -> Reading:
    suffix = path.suffix.lower()
    if suffix in _SHEETS and not is_legacy:
        return read_sheet(path)
    if suffix in _SHEETS + _TYPED_TABLES:
        return read_frame(read_table(path))
    if suffix in (".gwt", ".kwt"):
        raise InputError(
            f"'{path}' is a file of distances or kernel weights, which leaves out any islands. "
            "Save the neighbours as a GAL file."
        )
    lines = _text(path).splitlines()
    if not is_legacy and (suffix == ".gal" or has_gal_header(lines)):
        return from_gal(lines, path)
    return from_inla(lines, path)


def _text(path: Path) -> str:
    from ..._files.text import decode  # which imports pyarrow

    try:
        data = path.read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"The file '{path}' cannot be opened: {error}.") from None
    if b"#" in data and b"\0" not in data and path.suffix.lower() != ".gal":
        return data.decode("utf-8-sig", errors="replace")  # a comment may be in any encoding
    return decode(data, None)
