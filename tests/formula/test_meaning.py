"""A formula means what it means in R, or says why it cannot."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lgmstan import DataWarning, InputError
from lgmstan._formula import RULES, Design, evaluate_expression, parse_formula
from lgmstan._model import Spec, build_model

pytestmark = pytest.mark.filterwarnings("error::lgmstan.DataWarning")

RNG = np.random.default_rng(1)
DATA = pd.DataFrame(
    {
        "y": RNG.normal(size=72),
        "x": RNG.uniform(1, 3, 72),
        "z": RNG.normal(size=72),
        "year": RNG.integers(1990, 2020, 72),
        "flag": RNG.random(72) < 0.5,
        "site": np.tile(list("abc"), 24),
        "k": RNG.integers(3, size=72),
        "arm": np.repeat(list("uvw"), 24),
        "g": np.arange(72) % 8,
    }
)
x, z, year, flag, site, k = (DATA[name].to_numpy() for name in DATA.columns[1:7])


def learn(terms, data=DATA, rules=RULES):
    design, matrix = Design.learn(parse_formula(f"y ~ {terms}", rules).fixed, data)
    return design, pd.DataFrame(matrix, columns=design.names)


def columns(terms, data=DATA, rules=RULES):
    return learn(terms, data, rules)[1]


def latent(terms, data=DATA, rules=RULES):
    model = build_model(Spec(f"y ~ {terms}", rules=rules), data)
    return {term.name: model.rows.terms[term.name] for term in model.terms}


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("(x > 2) + (z > 0)", 1.0 * (x > 2) + (z > 0)),
        ("(x > 2) - (z > 0)", 1.0 * (x > 2) - (z > 0)),
        ("-(x > 2)", -1.0 * (x > 2)),
        ("exp(x > 2)", np.where(x > 2, np.e, 1)),
        ("x > 2 & z < 0 | !flag", (x > 2) & (z < 0) | ~flag),
        ("!x > 2 && flag == TRUE", (x <= 2) & flag),
        ("~flag", ~flag),
        ("z > 0 & log(z) > -1", z > np.exp(-1)),
        ("site %in% c('a', 'c')", site != "b"),
        ("!k %in% 1", k != 1),
        ("2 * year %% 4 + year %/% 10", 2 * (year % 4) + year // 10),
        ("-year %% 7", -year % 7),
        ("-z^2 + 2L", 2 - z**2),
        ("sin(2 * pi * year / 12)", np.sin(2 * np.pi * year / 12)),
        ("log(x, 2) + log(x, base=10)", np.log2(x) + np.log10(x)),
        ("ifelse(flag, pmax(z, 0), ceiling(x))", np.where(flag, z.clip(0), np.ceil(x))),
        ("qlogis(plogis(z)) + as.numeric(flag) + as.integer(z)", z + flag + np.trunc(z)),
    ],
)
def test_expressions_in_terms_offsets_and_responses(expression, expected):
    formula = parse_formula(f"I({expression}) ~ I({expression}) + offset({expression})")
    term = Design.learn(formula.fixed, DATA)[1][:, 1]
    for values in (term, formula.response.evaluate(DATA), formula.offsets[0].evaluate(DATA)):
        assert_allclose(values, expected.astype(float), rtol=1e-13, atol=1e-13)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(center(x) * center(x))", (x - x.mean()) ** 2),
        ("I(scale(x) + scale(x)^2)", (s := (x - x.mean()) / x.std(ddof=1)) + s**2),
        ("I((x - mean(x)) / sd(x) - min(year))", s - year.min()),
        ("scale(x, scale=F)", x - x.mean()),
    ],
)
def test_what_is_learnt_serves_new_rows_wherever_it_stands(term, expected):
    design, _ = learn(term)
    assert_allclose(design.matrix(DATA[x > 2.5])[:, 1], expected[x > 2.5])


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("factor(k) + as.factor(x > 2)", "C(k) + C(x > 2)"),
        ("factor(year %% 2)", "I(year % 2)"),
        ("relevel(factor(k), ref='2')", "C(k, Treatment(2))"),
        ("relevel(site, 2)", "C(site, Treatment('b'))"),
        ("factor(k, levels=c(2, 7, 0, 1))", "C(k, levels=[2, 0, 1])"),
        ("ordered(k)", "C(k, contr.poly)"),
        ("poly(x, 2, raw=TRUE)", "x + I(x^2)"),
        ("splines::bs(x, knots=c(2.5, 1.5))", "bs(x, knots=[1.5, 2.5])"),
        ("(x + z + site)^2", "x + z + site + x:z + x:site + z:site"),
        ("site + x %in% site", "site / x"),
        ("-1 + x", "0 + x"),
        ("0 + flag", "0 + C(flag)"),
        ("0 + I(x > 2)", "0 + C(x > 2)"),
        ("x:flag", "x:C(flag)"),
        ("flag / x", "C(flag) / x"),
        ("flag:site", "C(flag):site"),
    ],
)
def test_two_spellings_give_one_matrix(typed, meant):
    assert_allclose(columns(typed), columns(meant), atol=1e-14)


def test_a_boolean_keeps_its_name_where_one_column_says_it_all():
    assert list(columns("flag * x")) == ["Intercept", "flag", "x", "flag:x"]
    assert list(columns("0 + flag + site")) == ["flag", "site[a]", "site[b]", "site[c]"]
    assert list(columns("0 + a + b + c", DATA.join(pd.get_dummies(DATA.site)))) == list("abc")
    design, matrix = learn("0 + flag", DATA.astype({"flag": "boolean"}))
    assert list(matrix) == ["flag[False]", "flag[True]"]
    assert design.factors["flag"].labels == (False, True)
    assert_array_equal(design.matrix(pd.DataFrame({"flag": [1, 0]})), [[0, 1], [1, 0]])
    with pytest.raises(InputError, match="neither True nor False"):
        design.matrix(pd.DataFrame({"flag": [0.5]}))


def test_levels_that_mix_whole_numbers_and_fractions():
    design, matrix = learn("C(dose)", DATA.assign(dose=2.0 ** (k - 1)))
    assert list(matrix) == ["Intercept", "C(dose)[T.1]", "C(dose)[T.2]"]
    assert_array_equal(design.matrix(pd.DataFrame({"dose": [0.5, 2]})), [[1, 0, 0], [1, 0, 1]])


def test_labels_rename_levels():
    matrix = columns("factor(k, levels=c(2, 0, 1), labels=c('high', 'low', 'mid'))")
    assert matrix.columns[2].endswith("[T.mid]")
    assert_array_equal(matrix.iloc[:, 2], k == 1)


def test_columns_named_like_contrasts_and_constants():
    data = DATA.assign(Diff=x, T=z, pi=x)
    assert_allclose(columns("I(log(Diff) * T + pi)", data).iloc[:, 1], np.log(x) * z + x)


# From R 4.2: predict(basis, c(0, 4, 20)), with the basis made at 1, 2, 4, 7, 11 and 16.
R_BASES = {
    "ns(x, df=3)": [
        [0.09195314989, -0.2438757453, 0.1519225955],
        [-0.10433951731, 0.5497936009, -0.3422642909],
        [-0.77941693010, 0.5019318581, 1.2774850720],
    ],
    "ns(x, knots=5, Boundary.knots=c(2, 12), intercept=TRUE)": [
        [-1.0011132164, 0.7087766039, -0.4169274141],
        [0.1253324967, 0.4730022241, -0.2625503279],
        [-1.5659204865, 0.4529276255, 2.1453366909],
    ],
    "bs(x, df=4)": [
        [-0.87451303155, 0.04971193416, -0.000987654321, 0],
        [0.67851851852, 0.25777777778, 0.026666666667, 0],
        [-0.02708994709, 0.39764172336, -2.004068675089, 2.633516899],
    ],
}


@pytest.mark.parametrize("spline", R_BASES)
def test_splines_are_rs_inside_and_outside_their_range(spline):
    design, _ = learn(f"0 + {spline}", pd.DataFrame({"x": [1, 2, 4, 7, 11, 16]}))
    with warnings.catch_warnings(action="ignore"):
        matrix = design.matrix(pd.DataFrame({"x": [0, 4, 20]}))
    assert_allclose(matrix, R_BASES[spline], atol=1e-9)


def test_a_row_to_predict_outside_the_range_leaves_the_basis_alone():
    beyond = pd.concat([DATA, pd.DataFrame({"x": [9.0]})], ignore_index=True)
    with pytest.warns(DataWarning, match=r"1 row\(s\) lie outside"):
        model = build_model(Spec("y ~ bs(x, df=4)"), beyond)
    assert_array_equal(model.rows.design, columns("bs(x, df=4)"))


@pytest.mark.parametrize("spline", ["cr(x, df=5)", "cc(x, df=5)", "ns(x, 5, intercept=TRUE)"])
def test_a_spline_that_holds_the_constant_makes_room_for_an_intercept(spline):
    beside, alone = columns(spline).to_numpy(), columns(f"0 + {spline}").to_numpy()
    assert np.linalg.matrix_rank(beside) == beside.shape[1] == 5
    assert np.linalg.matrix_rank(np.hstack([beside, alone])) == 5


@pytest.mark.parametrize("terms", ["site * arm", "site:arm", "site / arm", "site * arm * x"])
@pytest.mark.parametrize("cell", ["au", "bu", "cw"])
def test_an_empty_cell_is_dropped_and_refused_in_prediction(terms, cell):
    is_there = DATA.site + DATA.arm != cell
    data = DATA[is_there]
    with pytest.warns(DataWarning, match=f"site = '{cell[0]}' with arm = '{cell[1]}'"):
        model = build_model(Spec(f"y ~ {terms}"), data)
    matrix, degree = model.rows.design, int("x" in terms)
    fitted = pd.Series(matrix @ np.linalg.lstsq(matrix, data.y)[0], data.index)
    for _, rows in data.groupby(["site", "arm"]):
        assert_allclose(fitted[rows.index], np.polyval(np.polyfit(rows.x, rows.y, degree), rows.x))
    assert_array_equal(model.predictor.design.matrix(data), matrix)
    with pytest.raises(InputError, match=f"cannot be predicted in rows {is_there.idxmin()}, "):
        model.predictor.design.matrix(DATA)


@pytest.mark.parametrize("kind", [bool, int])
def test_a_column_of_zeros_and_ones_makes_cells_too(kind):
    data = DATA.assign(flag=(flag & (site != "c")).astype(kind))
    with pytest.warns(DataWarning, match=r"'flag:site\[T.c\]'"):
        assert learn("flag * site", data)[1].shape[1] == 5


@pytest.mark.parametrize("terms", ["site * arm + x + twice", "site * copy", "site:x + site:twice"])
def test_collinear_columns_stay_refused_beside_an_empty_cell(terms):
    data = DATA.assign(twice=2 * x, copy=site)[DATA.site + DATA.arm != "cw"]
    with warnings.catch_warnings(action="ignore"), pytest.raises(InputError, match="collinear"):
        build_model(Spec(f"y ~ {terms}"), data)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("x + one", "'one' has only the level 'u'"),
        ("x * factor(one)", "only the level"),
        ("I(site == 'a' | site == 'B')", "no level of site 'B'. Did you mean 'b'"),
        ("x:I(z > 0)", "counts as 0 or 1"),
        ("(1 | g) + (0 + site | g)", "add up to an intercept"),
    ],
)
def test_doubtful_terms_are_reported(terms, message):
    with pytest.warns(DataWarning, match=message):
        build_model(Spec(f"y ~ {terms}"), DATA.assign(one="u"))


REFUSED_TODAY = [
    ("x + x^2", r"Write I\(x \^ 2\)"),
    ("x * x", r"Write I\(x \* x\)"),
    ("x - z", "not there"),
    ("z * (x - 1)", "the 1 does nothing"),
    ("2:x", "arithmetic inside"),
    ("I(log(z) > 0)", "undefined"),
    ("hidden", "cannot start with __"),
    ("(1 | g) + (x | g)", "each 'g' an intercept twice"),
    ("(x | g) + (z | g)", "an intercept twice"),
    ("(1 | g:k) + (1 | k:g)", "an intercept twice"),
    ("(x + z | g) + (0 + x | g)", "a slope of x twice"),
    ("x + y", "among the terms"),
]


@pytest.mark.parametrize(("terms", "message"), REFUSED_TODAY)
def test_what_cannot_mean_what_it_says_is_refused_but_still_loads(terms, message):
    data = DATA.assign(hidden=np.where(site == "c", "__c", site))
    with pytest.raises(InputError, match=message):
        build_model(Spec(f"y ~ {terms}"), data)
    assert len(build_model(Spec(f"y ~ {terms}", rules=1), data).rows) == 72


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ("0 + I((x > 2) + (z > 0))", (x > 2) | (z > 0)),
        ("0 + I(-(x > 2))", x <= 2),
        ("0 + flag", flag),
        ("0 + x:flag", x * flag),
        ("0 + sin(pi)", np.sin(z)),
        ("0 + I(TRUE)", x),
        ("0 + 2:x", 2 * x),
    ],
)
def test_the_rules_of_format_1_keep_their_values(terms, expected):
    assert_array_equal(columns(terms, DATA.assign(pi=z, TRUE=x), rules=1).squeeze(), expected)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("(x | g)", "(1 + x | g)"),
        ("(x || g)", "(1 | g) + (0 + x | g)"),
        ("(flag || g)", "(1 | g) + (0 + flag | g)"),
        ("(0 + x + z || g)", "(0 + x | g) + (z - 1 | g)"),
        ("(x + I(x^2) || g)", "(1 | g) + (0 + x | g) + (0 + I(x^2) | g)"),
        ("(1 | g + k)", "(1 | g) + (1 | k)"),
        ("(1 | g * k)", "(1 | g) + (1 | k) + (1 | g:k)"),
        ("(1 | (g / k) / site)", "(1 | g) + (1 | g:k) + (1 | g:k:site)"),
        ("(1 | factor(g):as.factor(k))", "(1 | interaction(g, k))"),
        ("(x + (1 | gr(g)))", "x + (1 | g)"),
        ("(1 || g)", "f(g, constr=FALSE)"),
    ],
)
def test_two_spellings_give_the_same_latent_terms(typed, meant):
    got, right = latent(typed), latent(meant)
    assert list(got) == list(right)
    for name in got:
        assert_array_equal(got[name].unit, right[name].unit)
        assert_array_equal(got[name].loading, right[name].loading)


def test_a_multiplier_too_large_for_a_float_in_a_stored_formula():
    with pytest.raises(InputError, match="too large"):
        columns("x:" + "9" * 400, rules=1)


def test_a_double_bar_parts_the_columns_of_a_factor_too():
    terms = latent("(site || g)")
    assert list(terms) == ["g", "site[T.b]|g", "site[T.c]|g"]
    assert_array_equal(terms["site[T.c]|g"].loading[:, 0], site == "c")


def test_r_inlas_lists():
    text = 'y ~ f(g, constr=T, hyper=list(prec=list(prior="pc.prec", param=c(1, 0.01), fixed=F)))'
    (term,) = parse_formula(text).latent
    assert term.constr is True
    assert term.hyper == {"prec": {"prior": "pc.prec", "param": [1, 0.01], "fixed": False}}


@pytest.mark.parametrize(
    ("response", "expected"),
    [
        ("Surv(t, dead)", {"time": [4, 5, 6], "event": [1, 0, 1]}),
        ("survival::Surv(t, event=status)", {"time": [4, 5, 6], "event": [1, 0, 1]}),
        ("Surv(t, status == 1)", {"time": [4, 5, 6], "event": [0, 1, 0]}),
        ("Surv(t)", {"time": [4, 5, 6], "event": [1, 1, 1]}),
        ("Surv(t, dead, type='left')", {"time": [4, 5, 6], "event": [1, 2, 1]}),
        ("Surv(s, t, status)", {"time": [4, 5, 6], "event": [1, 0, 1], "truncation": [0, 1, 2]}),
        (
            "Surv(s, t, 3, type='interval')",
            {"time": [0, 1, 2], "event": [3] * 3, "time2": [4, 5, 6]},
        ),
        ("inla.surv(t, status)", {"time": [4, 5, 6], "event": [2, 1, 2]}),
    ],
)
def test_rs_surv_has_its_own_order_and_codes(response, expected):
    data = pd.DataFrame({"s": [0, 1, 2], "t": [4, 5, 6], "dead": [1, 0, 1], "status": [2, 1, 2]})
    formula = parse_formula(f"{response} ~ 1")
    parts = {"time": formula.response} | formula.censoring
    assert {name: part.evaluate(data).tolist() for name, part in parts.items()} == expected


def test_other_responses():
    assert_allclose(parse_formula("y / x - 1 ~ z").response.evaluate(DATA), DATA.y / x - 1)
    counts = parse_formula("cbind(k, g - k) ~ z")
    assert counts.response_columns == ("k", "g")
    assert_array_equal(counts.failures.evaluate(DATA), DATA.g - k)
    assert Spec("y | se(x) ~ 1").se == "x"
    assert Spec("k | rate(x) ~ 1", "poisson").exposure == "x"
    with pytest.warns(DataWarning, match="no level of site 'A'. Did you mean 'a'"):
        parse_formula("Surv(x, site != 'A') ~ 1").censoring["event"].evaluate(DATA)
    with pytest.raises(InputError, match="third code"):
        parse_formula("Surv(x, k) ~ 1").censoring["event"].evaluate(DATA)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ .", "Name each"),
        ("y | weights(x) ~ 1", "multiply the log likelihood"),
        ("scale(y) ~ x", "beforehand"),
        ("math score ~ x", "backticks"),
        ("y ~ (1 | p | g)", "Write"),
        ("y ~ (1 | log(g))", "Cannot read the groups"),
        ("y ~ f(g, model='besag', graph=w)", "graphs="),
        ("y ~ as.numeric(site)", "codes and its labels"),
        ("y ~ I(site > 'a')", "%in%"),
        ("y ~ I(x == 'a')", "numbers with text"),
        ("y ~ factor(k, levels=c(0, 1))", "lacks 2"),
        ("y ~ max(x, 0)", "pmax"),
        ("y ~ poly(k, 3)", "3 distinct"),
        ("y ~ ns(k, knots=2)", "strictly between"),
    ],
)
def test_what_is_not_understood_gets_advice(formula, message):
    with pytest.raises(InputError, match=message):
        build_model(Spec(formula), DATA)


def test_expressions_over_draws():
    draws = dict(zip(["a[T.b]:x", "g.sd", "`prec`", "prec"], RNG.random((4, 2, 5)), strict=True))
    got = evaluate_expression("a[T.b]:x / g.sd^2 + `prec` - (prec > 0.5)", draws)
    first, sd, coefficient, precision = draws.values()
    assert_allclose(got, first / sd**2 + coefficient - (precision > 0.5))
    with pytest.raises(InputError, match=r"Did you mean 'g\.sd'"):
        evaluate_expression("exp(g.sdd)", draws)
    with pytest.raises(InputError, match="no formula function 'open'"):
        evaluate_expression("open(prec)", draws)
