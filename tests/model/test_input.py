"""Tables as people really have them."""

import numpy as np
import pandas as pd
import pytest

import lgmstan
from support import fit

FORMULA = "y ~ t + site + (1 | subject)"
OPTIONS = {"strata": "site", "weights": "w", "priors": "scaled"}


@pytest.fixture(scope="module")
def data(growth):
    return growth.assign(w=np.linspace(0.5, 2, 96))


@pytest.fixture(scope="module")
def plain(data):
    return fit(FORMULA, data, **OPTIONS)


def test_awkward_column_names(data, plain):
    names = {"y": "math score", "t": "1b", "site": "größe", "subject": "lambda"}
    formula = "`math score` ~ `1b` + größe + (1 | lambda)"
    result = fit(formula, data.rename(columns=names), **OPTIONS | {"strata": "größe"})
    np.testing.assert_array_equal(result.summary(), plain.summary())
    assert list(result.summary().index[1:3]) == ["1b", "größe[T.south]"]
    assert "lambda.sd" in result.summary().index


def test_columns_named_like_parameters_keep_rows_of_their_own(data):
    renamed = data.rename(columns={"t": "prec", "w": "Intercept"})
    rows = fit("y ~ prec + Intercept", renamed).summary().index
    assert list(rows) == ["Intercept", "`prec`", "`Intercept`", "prec"]


@pytest.mark.parametrize(
    "convert",
    [
        lambda d: d.convert_dtypes(),
        lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
        lambda d: d.astype(object),
        lambda d: d.astype(
            {"site": pd.CategoricalDtype(["east", "north", "south"]), "subject": "category"}
        ),
        lambda d: {name: column.tolist() for name, column in d.items()},
        lambda d: d.set_axis([3, 1] * 48).assign(unused=np.nan, other="x"),
    ],
    ids=["nullable", "arrow", "object", "unused categories", "dict", "duplicated index"],
)
def test_other_dtypes_and_containers_give_the_same_fit(data, plain, convert):
    result = fit(FORMULA, convert(data), **OPTIONS)
    pd.testing.assert_frame_equal(result.summary(), plain.summary())
    pd.testing.assert_frame_equal(result.random("subject"), plain.random("subject"))


def test_a_file_and_arrays_give_the_same_fit(data, plain, tmp_path):
    data.to_csv(tmp_path / "data.csv", index=False, sep=";", decimal=",")
    arrays = {"strata": data.site.tolist(), "weights": data.w.sample(frac=1, random_state=1)}
    result = fit(FORMULA, tmp_path / "data.csv", **OPTIONS | arrays)
    pd.testing.assert_frame_equal(result.summary(), plain.summary())


def test_labels_stay_with_their_values():
    rng = np.random.default_rng(1)
    level = rng.permutation(np.repeat(["C", "A", "B"], 60))
    mean, sd = pd.Series({"A": -10, "B": 0, "C": 10}), pd.Series({"A": 0.1, "B": 3, "C": 1})
    y = rng.normal(mean[level], sd[level])
    data = pd.DataFrame(
        {"y": y, "g": pd.Categorical(level, ["C", "D", "A", "B"])}, rng.integers(50, size=180)
    )
    result = fit("y ~ (1 | g)", data, strata="g", priors="scaled")
    assert list(result.random("g").index) == ["C", "A", "B"]
    precisions = result.summary().loc[["prec[A]", "prec[B]", "prec[C]"], "mean"]
    np.testing.assert_allclose(precisions, 1 / data.groupby(level).y.var(), rtol=0.1)
    pd.testing.assert_index_equal(result.fitted().index, data.index)
    np.testing.assert_allclose(
        result.fitted()["mean"], data.groupby(level).y.transform("mean"), atol=0.1
    )
    np.testing.assert_allclose(
        result.shrinkage().loc[["A", "B", "C"], "posterior_mean"], mean, atol=1
    )


def test_a_row_with_no_response_is_predicted_and_not_fitted(data):
    gaps = data.index.isin([5, 40])
    formula = "y ~ scale(t) + (1 | subject)"
    result = fit(formula, data.assign(y=data.y.mask(gaps)), priors="scaled")
    without = fit(formula, data[~gaps], priors="scaled")
    pd.testing.assert_frame_equal(result.summary(), without.summary())
    pd.testing.assert_frame_equal(result.fitted(), without.predict(data))
    assert len(result.log_likelihood()) == 94


def test_one_mask_covers_the_columns_in_use(data):
    gaps = data.astype({"t": "Float64"})
    for row, column in enumerate(["t", "subject", "site", "w"]):
        gaps.loc[[row, 10], column] = None
    before = gaps.copy(deep=True)
    with pytest.warns(lgmstan.DataWarning, match="5 of 96 rows .* rows 0, 1, 2, 3, 10") as caught:
        result = lgmstan.fit(FORMULA, gaps, seed=1, engine="embedded", **OPTIONS)
    complete = fit(FORMULA, data.drop([0, 1, 2, 3, 10]), **OPTIONS)
    pd.testing.assert_frame_equal(result.fitted(), complete.fitted())
    pd.testing.assert_frame_equal(gaps, before)
    assert [warning.filename for warning in caught] == [__file__]


def test_the_users_table_is_never_changed(data):
    passed = data.copy()
    result = fit("y ~ t", passed, weights=np.ones(96))
    pd.testing.assert_frame_equal(passed, data)
    fitted = result.fitted()
    passed.loc[:, "t"] = 0.0
    pd.testing.assert_frame_equal(result.fitted(), fitted)


def test_integer_labels_survive_a_gap():
    data = {"y": [1.0, 2, 4, 3, 9, 7, 5], "s": [1, 1, 1, 2, 2, 2, np.nan]}
    with pytest.warns(lgmstan.DataWarning):
        result = lgmstan.fit("y ~ 1", data, strata="s", hyper={"prec": {"param": [3, 9]}}, seed=1)
    assert list(result.summary().index) == ["Intercept", "prec[1]", "prec[2]"]


def test_a_constant_stratum_fits_or_says_why_not(data):
    constant = data.assign(y=data.y.where(data.site == "north", 7.0))
    assert fit("y ~ site", constant, strata="site").summary().loc["prec[south]", "mean"] > 1e5
    with pytest.raises(lgmstan.InputError, match=r"constant in the rows behind 'prec\[south\]'"):
        fit("y ~ site", constant, strata="site", priors="scaled")


def test_each_way_to_address_a_hyperparameter(data):
    hyper = {
        "prec2": {"param": [3, 4]},
        "prec": {"param": [1, 2]},
        "theta1": {"initial": 1.5, "fixed": True},
        "subject": {"prec": {"prior": "pc.prec", "param": np.array([5, 0.1])}},
    }
    formula = "y ~ t + (1 | subject) + f(t, hyper={'prior': 'normal', 'param': [2, 1]})"
    result = fit(formula, data, "tstrata", strata="site", hyper=hyper, fixed={"t": {"mean": 1}})
    assert {name: (row.prior, row.param) for name, row in result.priors.iterrows()} == {
        "Intercept": ("flat", []),
        "t": ("normal", [1, 0.001]),
        "dof": ("fixed", [1.5]),
        "prec[north]": ("loggamma", [1, 2]),
        "prec[south]": ("loggamma", [3, 4]),
        "subject.prec": ("pc.prec", [5, 0.1]),
        "t.prec": ("normal", [2, 1]),
    }
    assert list(result.mode.index) == ["prec[north]", "prec[south]", "subject.prec", "t.prec"]


def test_a_bare_param_is_loggamma_under_scaled_priors_too(data):
    priors = fit("y ~ t", data, priors="scaled", hyper={"prec": {"param": [1, 0.01]}}).priors
    assert priors.loc["prec", ["prior", "param"]].tolist() == ["loggamma", [1, 0.01]]


def test_labels_that_read_as_one_number_are_not_merged(tmp_path):
    (tmp_path / "data.csv").write_text("y,g\n1,1.1\n2,1.10\n4,2.1\n3,1.1\n")
    with pytest.raises(lgmstan.InputError, match=r"1\.10"):
        fit("y ~ (1 | g)", tmp_path / "data.csv")


def test_a_wild_initial_value_does_no_harm(data):
    wild = fit("y ~ t", data, hyper={"prec": {"initial": 60}})
    assert wild.mode["prec"] == pytest.approx(fit("y ~ t", data).mode["prec"], abs=1e-3)


@pytest.mark.parametrize(
    ("formula", "changes", "options", "message"),
    [
        ("y ~ sit", {}, {}, "no column 'sit'. Did you mean 'site'"),
        ("y ~ t", {}, {"strata": "Site"}, "Did you mean 'site'"),
        ("y ~ t + u", {"u": lambda d: 2 * d.t + 1}, {}, "'u' is collinear with 'Intercept', 't'"),
        ("y ~ u", {"u": 0.0}, {}, "'u' is 0 in every fitted row"),
        ("y ~ t", {"t": lambda d: d.t.mask(d.index == 4, np.inf)}, {}, "'t' is infinite .* row 4"),
        ("y ~ t", {"y": lambda d: d.y.mask(d.index == 9, -np.inf)}, {}, "'y' is infinite .* row 9"),
        ("y ~ t", {"y": lambda d: d.y * 1e160}, {}, r"'y' exceeds 1e\+100"),
        ("y ~ t", {"y": np.nan}, {}, "None of the 96 rows"),
        ("site ~ t", {}, {}, "'site' must hold numbers"),
        ("y ~ t", {"t": lambda d: d.t.astype(object).mask(d.index == 2, "absent")}, {}, "'absent'"),
        ("y ~ day", {"day": pd.Timestamp("2020-01-01")}, {}, "Convert it to numbers"),
        ("y ~ (1 | g)", {"g": [1, "1"] * 48}, {}, "both written '1'"),
        ("y ~ t", {"w": 0.0}, {"weights": "w"}, "'w' is not positive in rows 0, 1"),
        ("y ~ t", {}, {"weights": [1, 2]}, "one value for each of the 96 rows"),
        ("y ~ t", {}, {"weights": pd.Series([1.0] * 96, range(100, 196))}, "index of weights"),
        ("y ~ t", {}, {"exposure": "w"}, "takes no exposure"),
        ("y ~ t", {}, {"pool_strata": True}, "needs strata"),
        ("y ~ t", {}, {"family": "tstata"}, "Did you mean 'tstrata'"),
        ("y ~ t", {}, {"hyper": {"perc": {}}}, "Did you mean 'prec'"),
        ("y ~ t", {}, {"hyper": {"prec": {"parm": [1, 1]}}}, "Did you mean 'param'"),
        ("y ~ t", {}, {"hyper": {"prec": {"param": [1, -1]}}}, "positive rate"),
        ("y ~ t", {}, {"hyper": {"prec": {"prior": "normal"}}}, "must be two numbers"),
        ("y ~ t", {}, {"hyper": {"prec": {"initial": 20000}}}, "internal scale"),
        ("y ~ t", {}, {"hyper": {"prec": 3}}, "must be a dict"),
        ("y ~ t", {}, {"strata": "t", "hyper": {"prec2": {}}}, "count the strata or name a level"),
        ("y ~ t", {}, {"fixed": {"intercept": {}}}, "Did you mean 'Intercept'"),
        ("y ~ t", {}, {"fixed": {"t": {"prec": -1}}}, "must be positive"),
        ("y ~ t", {}, {"method": "gibbs"}, "for hierarchical_normal"),
        ("y ~ t", {}, {"chains": 0}, "chains must be an integer"),
        ("y ~ t", {}, {"seed": -1}, "seed must be an integer"),
        ("y ~ t", {}, {"draws": 10**9}, "drawn values in memory"),
        ("y ~ t", {}, {"prior_only": True}, "'Intercept' is flat"),
    ],
)
def test_bad_input_is_refused_before_stan_starts(
    data, formula, changes, options, message, monkeypatch
):
    monkeypatch.setattr("stanli.Model", None)
    with pytest.raises(lgmstan.InputError, match=message):
        lgmstan.fit(formula, data.assign(**changes), **options)


def test_data_of_the_wrong_kind(data):
    with pytest.raises(lgmstan.InputError, match="not ndarray"):
        fit("y ~ 1", np.ones(3))
    with pytest.raises(lgmstan.InputError, match="equally long"):
        fit("y ~ x", {"y": [1, 2], "x": [1, 2, 3]})
    with pytest.raises(lgmstan.InputError, match="several columns named 't'"):
        fit("y ~ t", pd.concat([data, data.t], axis=1))
