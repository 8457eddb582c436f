"""CmdStan's numbers read back exactly, however they are written."""

import numpy as np
import pytest

from lgmstan._engines.stan_csv import read_table


def table_of(tmp_path, rows):
    path = tmp_path / "output.csv"
    path.write_text("\n".join(["# a comment", "a,b", *rows]))
    return read_table(path)[1]


@pytest.mark.parametrize("form", ["{!r}", "{:.17g}", "{:.6g}", "{:.0f}"])
def test_decimals_of_every_size_are_rounded_as_python_rounds_them(tmp_path, form):
    rng = np.random.default_rng(0)
    powers = np.concatenate([rng.integers(-320, 308, 500), rng.integers(-3, 25, 500)])
    values = rng.uniform(-1, 1, (1000, 2)) * 10.0 ** powers[:, None]
    cells = [[form.format(value) for value in row] for row in values.tolist()]
    expected = [[float(cell) for cell in row] for row in cells]
    np.testing.assert_array_equal(table_of(tmp_path, map(",".join, cells)), expected)


@pytest.mark.parametrize("cell", ["nan", "-nan", "inf", "-inf", "+inf", "+1", "1.", ".5", "1e999"])
def test_numbers_that_json_lacks_are_read(tmp_path, cell):
    found = table_of(tmp_path, ["1,2", f"3,{cell}"])
    np.testing.assert_array_equal(found, [[1, 2], [3, float(cell)]])


@pytest.mark.parametrize("row", ["3,null", "3,true", '3,"4"', "3,[4]", "3,", "3", "3,4,5", "3,4e"])
def test_damage_is_not_taken_for_a_number(tmp_path, row):
    with pytest.raises(ValueError, match=r"convert|columns"):
        table_of(tmp_path, ["1,2", row])
