import itertools

import numpy as np
import pandas as pd
import pytest

import lgmstan
from lgmstan._formula import parse_formula
from lgmstan._model import Spec, build_model


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    columns = {name: rng.uniform(1, 3, 60) for name in ("y", "x", "z")}
    levels = {"site": rng.choice(["a", "b", "c)`'"], 60), "k": np.arange(60) % 3}
    return pd.DataFrame(
        columns | levels | {"g": np.arange(60) % 6, "small": np.arange(60, dtype="int8")}
    )


def design(formula, data):
    model = build_model(Spec(formula), data)
    return pd.DataFrame(model.rows.design, columns=model.coefficient_names)


def test_categories_interactions_and_transforms(data):
    matrix = design("y ~ x * C(k) + np.log(z) + I(small ** 2) + {x / z} + scale(z)", data)
    expected = {
        "Intercept": 1,
        "x": data.x,
        "C(k)[T.1]": data.k == 1,
        "C(k)[T.2]": data.k == 2,
        "np.log(z)": np.log(data.z),
        "I(small ** 2)": np.arange(60) ** 2,
        "I(x / z)": data.x / data.z,
        "scale(z)": (data.z - data.z.mean()) / data.z.std(),
        "x:C(k)[T.1]": data.x * (data.k == 1),
        "x:C(k)[T.2]": data.x * (data.k == 2),
    }
    pd.testing.assert_frame_equal(
        matrix, pd.DataFrame(expected).astype(float), check_column_type=False
    )


def test_a_reference_level_may_hold_any_text(data):
    matrix = design("""y ~ C(site, Treatment("c)`'")) + I((site == "a") * x)""", data)
    np.testing.assert_array_equal(
        matrix.iloc[:, 1:3], np.column_stack([data.site == "a", data.site == "b"])
    )
    np.testing.assert_allclose(matrix.iloc[:, 3], data.x * (data.site == "a"))


@pytest.mark.parametrize(
    "term",
    [
        "bs(x, df=4)",
        "cr(x, df=3) - 1",
        "poly(x, 2)",
        "center(x)",
        "C(k, contr.sum)",
        "C(x > 2)",
        "(x + z)^2",
    ],
)
def test_new_rows_reuse_what_the_fitted_rows_taught(data, term):
    model = build_model(Spec(f"y ~ {term}"), data)
    np.testing.assert_allclose(
        model.predictor.rows(data.iloc[[7]]).design, model.rows.design[[7]], atol=1e-12
    )


def test_order_spacing_and_names_never_change_the_model(data):
    rng = np.random.default_rng(2)
    parts = ["{x}", "np.log({z})", "offset(2 * {z})", "(1 + {x} | {g})", "f({k}, model='iid')"]
    plain = {name: name for name in "yxzgk"}
    expected = build_model(Spec(f"y ~ {' + '.join(parts)}".format(**plain)), data)
    odd = [
        "math score",
        "1b",
        "größe",
        "lambda",
        "a+b",
        "(1 | x)",
        "~",
        "np",
        "C",
        "a'\"",
        "x\\",
        "True",
        "f",
    ]
    for _ in range(40):
        names = dict(zip(plain, rng.choice(odd, 5, replace=False).tolist(), strict=True))
        gap = str(rng.choice(["", " ", "\n\t"]))
        text = "{y}" + f"{gap}~{gap}" + f"{gap}+{gap}".join(rng.permutation(parts))
        quoted = {key: f"`{name}`" for key, name in names.items()}
        model = build_model(Spec(text.format(**quoted)), data.rename(columns=names))
        order = [
            model.coefficient_names.index(n)
            for n in ("Intercept", names["x"], f"np.log({names['z']})")
        ]
        np.testing.assert_array_equal(model.rows.design[:, order], expected.rows.design)
        np.testing.assert_array_equal(model.rows.offset, 2 * data.z)
        assert {t.name: t.size for t in model.terms} == {names["g"]: 12, names["k"]: 3}


def test_random_text_gives_a_model_or_an_input_error(data):
    words = ["x", "z", "g", "site", "'a'", "||", *"012+++-*:/^(())|,=~[]{}`."]
    words += [f"{name}(" for name in ("f", "C", "log", "offset", "I", "surv")]
    rng, built = np.random.default_rng(3), 0
    for _ in range(4000):
        try:
            build_model(Spec("y ~ " + " ".join(rng.choice(words, rng.integers(1, 7)))), data)
            built += 1
        except lgmstan.InputError:
            pass
    assert 50 < built < 2000


@pytest.mark.parametrize(
    ("first", "second"), list(itertools.permutations(["(1 | g)", "0", "x"], 2))
)
def test_zero_drops_the_intercept_wherever_it_stands(data, first, second):
    model = build_model(Spec(f"y ~ {first} + {second}"), data)
    assert ("Intercept" in model.coefficient_names) == ("0" not in (first, second))


def test_terms_that_share_a_group_get_names_of_their_own():
    assert [term.name for term in parse_formula("y ~ (1 | g) + (0 + x | g) - 1").latent] == [
        "g",
        "x|g",
    ]


@pytest.mark.parametrize(
    "term",
    [
        "open('{path}', 'w')",
        "I(open('{path}', 'w'))",
        "np.save('{path}', x)",
        "x.to_csv('{path}')",
        "`x`.to_csv('{path}')",
        "I((x).to_csv('{path}'))",
        "offset(__import__('os').mkdir('{path}'))",
        "C(k, levels=open('{path}', 'w'))",
        "f(g, hyper=open('{path}', 'w'))",
        "(1 + open('{path}', 'w') | g)",
        "I([open('{path}', 'w') for x in z])",
        """I(") + open('{path}', 'w') + I(")""",
        "np.log(x, z)",
        "scale(x, _state=1)",
        "I(x[0])",
    ],
)
def test_anything_but_listed_python_is_refused_unrun(data, term, tmp_path):
    with pytest.raises(lgmstan.InputError):
        lgmstan.fit(f"y ~ {term.format(path=tmp_path / 'made')}", data)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y x", "response ~ terms"),
        ("y ~ (x", "never closed"),
        ("y ~ 1b", "backticks"),
        ("y ~ x + 1 | g", "needs its brackets"),
        ("y ~ x:(1 | g)", "on their own"),
        ("y ~ x - offset(z)", "on their own"),
        ("y ~ np.lg(x)", "Did you mean 'np.log'"),
        ("y ~ f(g, model='rw9')", "no latent model 'rw9'"),
        ("y ~ f(g, constr=x)", "must be written out"),
        ("y ~ f(g, modle='iid')", "argument 'modle'"),
        ("y ~ (1 | g) + f(g)", "Two latent terms are named 'g'"),
        ("y ~ np.log(x - 2)", r"'np.log\(x - 2\)' is infinite or undefined in rows"),
        ("y ~ " + "x + " * 3000 + "z", "10,000 characters"),
        ("y ~ " + "(" * 40 + "x" + ")" * 40, "levels of brackets"),
        ("y ~ I(" + "-" * 3000 + "x)", "nested too deeply|Cannot read"),
        ("y ~ " + "*".join(f"I(x + {n})" for n in range(30)), "terms in an expanded formula"),
        ("y ~ (1 | " + "g/" * 1900 + "g)", "columns in nested groups"),
        ("y ~ I(" + "x | " * 2000 + "x)", "nested too deeply|Cannot read"),
        ("y ~ (x + z + k) ** 40", "terms in an expanded formula"),
        ("y ~ I(x + 9 ** 9 ** 9)", "power of constants"),
        ("y ~ bs(x, df=100000000)", "columns from one spline"),
        ("y ~ C(x):C(z)", "columns in a design matrix"),
        ("y ~ f(g, n=10000000000)", "effects in a latent term"),
    ],
    ids=lambda value: value[:30],
)
def test_mistakes_and_limits_are_named(data, formula, message):
    with pytest.raises(lgmstan.InputError, match=message):
        lgmstan.fit(formula, data)
