"""What must hold for every formula, on generated ones."""

import math
import operator

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lgmstan._formula import Design, parse_formula

pytestmark = pytest.mark.filterwarnings("ignore::lgmstan.DataWarning")
repeatable = settings(derandomize=True, database=None, deadline=None, max_examples=60)

ROWS = 30
VARIABLES = [
    *("x", "z", "flag", "site", "arm", "factor(k)", "C(site, Sum)", "relevel(arm, 'v')"),
    *("C(dose)", "factor(dose)", "C(dose, Sum)"),
    *("ordered(k)", "C(x > 2)", "factor(round(x))", "I(z > 0)", "I(site == 'a')", "log(x)"),
    *("scale(x)", "I(center(z) * center(z))", "I(x - mean(x))", "scale(center(x) * scale(z))"),
    *("poly(x, 2)", "bs(z, df=4)", "ns(x, 3)", "cr(z, df=3)", "cc(x, df=3)"),
]


@st.composite
def tables(draw):
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    columns = {"x": rng.uniform(1, 3, ROWS), "z": rng.normal(size=ROWS)}
    columns |= {"flag": rng.random(ROWS) < 0.5, "k": rng.integers(3, size=ROWS)}
    columns["dose"] = rng.choice([0.5, 1, 2], ROWS)
    columns["site"] = rng.choice(list("abc"), ROWS, p=[0.1, 0.3, 0.6])  # so that cells are empty
    columns["arm"] = pd.Categorical(rng.permutation(list("uv") * (ROWS // 2)), list("vwu"))
    table = pd.DataFrame(columns, rng.integers(9, size=ROWS))
    return draw(st.sampled_from([table, table.convert_dtypes(), table.astype(object)]))


@st.composite
def right_sides(draw):
    first, *others = draw(st.lists(st.sampled_from(VARIABLES), min_size=1, max_size=3, unique=True))
    joined = "".join(f" {draw(st.sampled_from('+*:/'))} {other}" for other in others)
    return draw(st.sampled_from(["", "0 + "])) + first + joined


@repeatable
@given(right_sides(), tables(), st.lists(st.integers(0, ROWS - 1), min_size=1, max_size=8))
def test_any_subset_or_order_of_the_rows_gets_its_fitted_design(terms, table, rows):
    design, matrix = Design.learn(parse_formula(f"y ~ {terms}").fixed, table)
    np.testing.assert_allclose(design.matrix(table.iloc[rows]), matrix[rows], atol=1e-12)


BINARY = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "<": operator.lt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "&": lambda a, b: bool(a and b),
    "|": lambda a, b: bool(a or b),
}
UNARY = {"-": operator.neg, "!": operator.not_, "abs": abs, "floor": math.floor}
UNARY["sqrt(abs"] = lambda value: math.sqrt(abs(value))


def unary(name, inner):
    text = f"{name}({inner[0]})" + ")" * name.count("(")
    return text, lambda row: float(UNARY[name](inner[1](row)))


def binary(left, symbol, right):
    text = f"({left[0]}) {symbol} ({right[0]})"
    return text, lambda row: float(BINARY[symbol](left[1](row), right[1](row)))


# Each is a pair: the text, and a function that computes it for one row in Python's floats.
EXPRESSIONS = st.recursive(
    st.sampled_from([(n, lambda row, n=n: float(row[n])) for n in ("x", "small", "flag")])
    | st.sampled_from([0, 1, 100, 0.5, True]).map(lambda v: (str(v), lambda _: float(v))),
    lambda inner: (
        st.builds(unary, st.sampled_from(list(UNARY)), inner)
        | st.builds(binary, inner, st.sampled_from(list(BINARY)), inner)
    ),
    max_leaves=7,
)


@settings(repeatable, max_examples=150)
@given(EXPRESSIONS)
def test_expressions_are_plain_float_arithmetic(expression):
    text, compute = expression
    columns = {"x": [-1.5, 0, 0.5, 100], "small": np.int8([127, -128, 0, 1])}
    table = pd.DataFrame(columns | {"flag": [True, False, True, False]})
    expected = [compute(row) for row in table.to_dict("records")]
    formula = parse_formula(f"y ~ I({text}) + offset({text})")
    assert formula.offsets[0].evaluate(table).tolist() == expected
    assert Design.learn(formula.fixed, table)[1][:, 1].tolist() == expected
