"""Finds a cut in a SAS transport file, which ReadStat reads as far as it goes.

The layout is in SAS's technical paper TS-140: records of 80 bytes, and after the last header the
rows, end to end, padded with blanks to a whole record.
"""

import re

from .._errors import InputError

_RECORD = 80
_DATA_SET = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD!{7}")
_ROWS = re.compile(rb"HEADER RECORD\*{7}OBS(  |V8)   HEADER RECORD!{7}(?P<count>.{15}).{17}", re.S)


def require_one_data_set(data: bytes) -> None:
    """ReadStat would read the others as further rows of the first."""
    if len(_DATA_SET.findall(data)) > 1:
        raise InputError("It holds several data sets. Export each to a file by itself.")


def require_whole_rows(data: bytes, row_width: int) -> None:
    if len(data) % _RECORD or not (header := _ROWS.search(data)) or not row_width:
        raise _cut()
    rows, rest = divmod(len(data) - header.end(), row_width)
    count = header["count"].strip()  # Version 5 leaves it 0.
    if not rows:
        raise InputError("It has no rows: the data set is empty, or the file is cut.")
    if rest >= _RECORD or data[len(data) - rest :].strip(b" \0"):
        raise _cut()
    if count.isdigit() and rows < int(count):
        raise _cut()


def _cut() -> InputError:
    return InputError("It is not a complete SAS file. Copy or export it again.")
