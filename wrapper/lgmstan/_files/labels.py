"""Stop labels such as 1.1 and 1.10, which are one number, from becoming one group.

Only a formula shows whether a column measures or labels. So it is read as numbers, and the
table's `attrs` remember what that merged.
"""

from typing import TYPE_CHECKING, Any

import pandas as pd

from .._errors import InputError

if TYPE_CHECKING:
    import pyarrow as pa

MERGED = "lgmstan_merged"


def merged_spellings(cells: "pa.Array", numbers: "pa.Array") -> dict[str, Any] | None:
    """One number that `cells` write in two ways, if there is any."""
    if len(cells.drop_null().unique()) == len(numbers.drop_null().unique()):
        return None
    written = pd.DataFrame({"text": cells.to_pandas(), "number": numbers.to_pandas()})
    written = written[cells.is_valid().to_numpy(zero_copy_only=False)].drop_duplicates("text")
    # Nobody means 3, +3 and 3.0 as different groups.
    written["bare"] = written["text"].str.replace(r"^\+|[.,]0*$", "", regex=True)
    written = written.drop_duplicates("bare")
    # Whole numbers past 2**53 can meet as floats without being equal.
    written = written[written["number"].abs() < 2**53]
    repeats = written.loc[written["number"].duplicated(), "number"]
    if repeats.empty:
        return None
    number = float(repeats.iloc[0])
    return {"number": number, "as": written.loc[written["number"] == number, "text"].tolist()[:2]}


def require_unmerged(table: pd.DataFrame, name: str) -> None:
    """Raise an InputError if reading a file merged two labels of a column used as levels."""
    merged, column = table.attrs.get(MERGED, {}).get(name), table[name]
    # A column that has been converted or replaced since is the user's own decision.
    if merged and column.dtype.kind in "iuf" and (column == merged["number"]).any():
        first, second = merged["as"]
        raise InputError(
            f"Column {name!r} is used as labels, and its file has both {first!r} and {second!r}, "
            "which are the same number. If they are different levels, put a letter before each "
            "label. If they are one level, write them alike."
        )
