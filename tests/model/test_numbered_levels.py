"""Labels that are written with digits are a factor. Measurements that are held as text are not."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lgmstan
from lgmstan import InputError
from lgmstan._model import Spec, build_model

CHILDREN = ["0", "1", "2", "3+"]
AGES = np.random.default_rng(0).normal(50, 12, 2000).round().astype(int)


def table_of(values, dtype=object):
    noise = np.random.default_rng(0).normal(size=len(values))
    return pd.DataFrame({"y": noise, "x": pd.Series(values, dtype=dtype)})


def text(numbers):
    return [str(number) for number in numbers]


@pytest.mark.parametrize("dtype", [object, "string"])
@pytest.mark.parametrize(
    "values",
    [
        CHILDREN * 2,
        [0, 1, 2] * 9 + ["3 or more"],
        ["None", "1", "2", "3+"] * 3,
        ["<18", "18", "19", "20", "21-24"] * 3,
        ["1", "2", "3", "4", "4S"] * 3,
        ["1", "2", "3", "unknown"] * 3,
        ["4", "6", "8"] * 9 + ["12"],
        ["-1.0", "0.0", "1.0"] * 2,
        ["01", "02", "03"] * 2,
        text(range(2000, 2020)) * 2 + ["2001"],
        text(range(1950, 2020)) * 2,
        text(range(1, 51)) * 2 + ["7"],
    ],
    ids=lambda values: f"{values[0]} to {values[-1]}",
)
def test_labels_are_a_factor(values, dtype):
    design = build_model(Spec("y ~ x"), table_of(values, dtype)).rows.design
    assert_array_equal(design[:, 1:], pd.get_dummies(pd.Series(values, dtype=dtype)).iloc[:, 1:])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (text(AGES[:20]), "written as text"),
        (text(AGES), "written as text"),
        ([*text(AGES), "90+", "90+"], r"'90\+'"),
        (["1.5", "2.5", "3"] * 9, "written as text"),
        (["1,234", "999"] * 9, "decimals or thousands"),
        (["5%", "7", "9"] * 9, "other symbols"),
        (["007", "7", "8"] * 9, "leading zeros"),
        (["1", " 1", "2"] * 9, "written as text"),
        (["<0.5", "1", "2"] * 9, "'<0.5'"),
        (["1", "2", "3"] * 9 + ["l"], "'l' in row 27"),
        (["1", "2", "#DIV/0!"] * 9, "#DIV/0!"),
        (["1", "2", "3", "1-Feb-24"] * 9, "1-Feb-24"),
        (["1.0", "2.0", "nan"] * 9, "written as text"),
        (["1", "2", "None"] * 9, "written as text"),
        ([*CHILDREN, "NA"] * 9, "also text"),
    ],
    ids=lambda value: value if isinstance(value, str) else len(value),
)
def test_measurements_and_faults_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        build_model(Spec("y ~ x"), table_of(values))


@pytest.mark.parametrize("formula", ["y ~ log(x)", "y ~ I(x > 1)", "y ~ offset(x)", "x ~ y"])
def test_labels_are_never_taken_for_numbers(formula):
    with pytest.raises(InputError, match="written as text"):
        build_model(Spec(formula), table_of(["1", "2", "3"] * 9))


def test_a_file_of_labels_predicts_for_one_row(tmp_path):
    table = table_of(CHILDREN * 30)
    table.to_csv(tmp_path / "homes.csv", index=False)
    formula = "y ~ x + offset(x == 2)"
    lgmstan.fit(formula, tmp_path / "homes.csv", method="laplace", seed=1).save(tmp_path / "fit.nc")
    fit, means = lgmstan.load(tmp_path / "fit.nc"), table.groupby("x")["y"].mean()
    for label in ("3+", "2", 2):
        assert_allclose(fit.predict({"x": [label]})["mean"], means[str(label)], atol=0.02)
