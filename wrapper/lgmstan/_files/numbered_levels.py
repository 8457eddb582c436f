"""Tells levels that are written with digits, such as 0, 1, 2 and 3+, from measurements as text."""

import pandas as pd

from . import spellings as spelt

_FEW, _ROWS_PER_LEVEL = 12, 3
_MOST_CODES = 30
_WHOLE = r"-?[0-9]{1,18}(\.0)?"  # a column with gaps is of floats, which str() writes as 3.0
_RANGE = r"[0-9]+ ?(\+|plus|(or|and) [a-z]+|(-|–|to) ?[0-9]+)|([<>]=?|[≤≥]) ?[0-9]+"


def could_be_numbered_levels(column: pd.Series) -> bool:
    """By their spelling alone, for rows that may be too few to repeat a label."""
    if pd.api.types.infer_dtype(column) != "string":
        return False
    return bool(column.dropna().str.fullmatch(f"({_WHOLE}|{_RANGE})").all())


def has_numbered_levels(column: pd.Series) -> bool:
    """Whether text repeats a few whole numbers, with any classes beside them, or holds codes."""
    counts = column.astype("string[pyarrow]").value_counts()
    labels = counts.index.str
    is_whole = labels.fullmatch(_WHOLE)
    numbers = pd.Index([int(label.removesuffix(".0")) for label in counts.index[is_whole]])
    if numbers.empty or numbers.has_duplicates:
        return False
    all_repeat = counts.min() > 1
    is_few = len(counts) <= _FEW and (all_repeat or counts.mean() >= _ROWS_PER_LEVEL)
    if not is_whole.all():
        return bool(is_few and _are_classes(counts[~is_whole]))
    # Measurements have rare values, and are neither balanced nor numbered from 0 or 1.
    is_numbered = numbers.min() in (0, 1) and numbers.max() - numbers.min() < len(numbers)
    are_codes = len(counts) <= _MOST_CODES or counts.nunique() == 1 or is_numbered
    return bool(is_few or (all_repeat and are_codes))


def _are_classes(counts: pd.Series) -> bool:
    """Of the labels that are not whole numbers. A word that occurs once may be a slip."""
    labels = counts.index.str.strip(spelt.PADDING)
    is_range = labels.str.fullmatch(_RANGE)
    is_fault = labels.str.fullmatch(rf"#.*|[<>≤≥~]?=? ?({spelt.NUMBER_LIKE})|{spelt.DATE}")
    # Beside 3+, "None" is a class. Beside numbers alone, it is what str() makes of a gap.
    is_gap = labels.isin(spelt.MISSING if is_range.any() else spelt.MISSING_NUMBER)
    return bool((is_range | ((counts > 1) & ~is_fault & ~is_gap)).all())
