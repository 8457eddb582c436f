"""Read the data sets of Stata, SPSS and SAS."""

import codecs
import io
import re
from typing import Any

import pandas as pd

from .._errors import DataWarning, InputError, listing, warn
from .date_counts import with_dates
from .formats import Format
from .transport import require_one_data_set, require_whole_rows

# Where iconv's name for an encoding does not follow from Python's.
_ICONV_NAMES = {"utf-8-sig": "UTF-8", "mac-roman": "MACINTOSH", "shift_jis": "SHIFT_JIS"}


def data_set(data: bytes, form: Format, encoding: str | None) -> pd.DataFrame:
    if is_transport := form.reader == "read_xport":
        require_one_data_set(data)
    frame, about = _read(data, form, encoding)
    if is_transport:
        require_whole_rows(data, sum(about.variable_storage_width.values()))
    for name in frame:
        if pd.api.types.infer_dtype(frame[name]) == "string":
            frame[name] = frame[name].mask(frame[name] == "")  # their only missing text
    partial = []
    for name, labels in about.variable_value_labels.items():
        is_labelled = frame[name].dropna().isin(list(labels))
        if is_labelled.all() and is_labelled.any():
            frame[name] = _labelled(frame[name], labels)
        elif is_labelled.any():
            code = frame[name].dropna()[is_labelled].max()
            partial.append(f"{name} ({_code(code)} is {labels[code]!r})")
    if partial:
        warn(
            DataWarning(
                f"Only some values have labels in {', '.join(partial[:4])}"
                f"{f' and {len(partial) - 4} more' if len(partial) > 4 else ''}, so the codes "
                "were kept. Make any code for 'no answer' missing."
            )
        )
    for name, display in about.original_variable_types.items():
        frame[name] = with_dates(frame[name], form.name, display)
    return frame


def _read(data: bytes, form: Format, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    import pyreadstat

    read = getattr(pyreadstat, form.reader)
    options = {"encoding": _iconv_name(encoding)} if encoding else {}
    if options and form.reader == "read_por":
        raise InputError("A portable SPSS file lists its characters. Leave out encoding=.")
    try:
        frame, about = read(io.BytesIO(data), disable_datetime_conversion=True, **options)
    except Exception as error:  # Damage surfaces as ReadStat's errors, and as Python's.
        if "unsupported character set" in str(error):
            problem = f"The encoding {encoding!r}" if encoding else "Its encoding"
            problem += f" is not known for {form.name} files. Give encoding=, such as 'cp1252'."
        elif isinstance(error, UnicodeDecodeError) or "requested encoding" in str(error):
            expected = encoding or ("UTF-8" if form.name == "SAS" else "what the file declares")
            problem = f"The text in this {form.name} file is not {expected}. Give its encoding, "
            problem += "such as encoding='cp1252'."
        else:
            problem = f"It is not a complete {form.name} file ({error}). Copy or export it again."
        raise InputError(problem) from error
    return frame, about


def _iconv_name(encoding: str) -> str:
    try:
        name = codecs.lookup(encoding).name
    except (LookupError, ValueError):
        return encoding  # iconv may still know it
    return _ICONV_NAMES.get(name) or re.sub(r"^iso(?=\d)", "iso-", name).replace("_", "-").upper()


def _labelled(column: pd.Series, labels: dict[Any, str]) -> pd.Categorical:
    """A factor whose levels are in the order of their codes."""
    codes, used = pd.factorize(column, sort=True)
    names = [labels[code] for code in used]
    if len(set(names)) < len(names):
        names = [f"{labels[code]} ({_code(code)})" for code in used]
    return pd.Categorical.from_codes(codes, names)


def _code(code: object) -> str:
    return listing([code]).removesuffix(".0")
