"""functions/lgmstan.stan, as a model of one's own would use it."""

import csv
import itertools
import json
import re
import subprocess

import mpmath
import numpy as np
import pandas as pd
import pytest
import stanli
from scipy import stats

import lgmstan
from exact_chi import close_to, exact, exact_gradient
from exported import hasty_build
from lgmstan._engines.installation import CmdStan
from lgmstan._engines.processes import scratch_folder
from lgmstan._engines.toolchain import place_to_build
from lgmstan._stan.programs import program_source
from library import REJECTED, compiled, differences, draws, evaluate, function
from reference_cases import REFERENCE
from support import ROOT

MIXES = list(itertools.product(["a", "a[1]"], ["b", "b[1]"], ["c", "c[1]"]))
ARRAY_MIXES = list(itertools.product(["to_array_1d(a)"], ["b", "b[1]"], ["c", "c[1]"]))
MIXES += ARRAY_MIXES
ABOVE = {"a": "a + 1", "to_array_1d(a)": "to_array_1d(a + 1)"}
SUFFIXES = ["lpdf", "lcdf", "lccdf"]


def test_the_library_declares_only_names_of_its_own():
    names = re.findall(r"^\w+ (\w+)\(", program_source("functions/lgmstan"), re.MULTILINE)
    prefixes = ("noncentral_chi_", "ncchi_", "unit_student_t_", "iidkd_", "excess_zeros_inner_")
    prefixes += ("zeroinflated", "hurdle", "ordered_cloglog_", "piecewise_exponential_")
    assert len(names) > 50
    assert all(name.startswith(prefixes) for name in names)


class TestNoncentralChi:
    @pytest.mark.parametrize("form", ["a | df, b, c", "a[1] | df, b[1], c[1]"])
    @pytest.mark.parametrize(
        ("suffix", "column"), [("lpdf", "log_pdf"), ("lcdf", "log_cdf"), ("lccdf", "log_ccdf")]
    )
    def test_the_reference_table(self, suffix, column, form):
        for row in csv.DictReader((REFERENCE / "noncentral_chi.csv").read_text().splitlines()):
            point = float(row["y"]), float(row["lambda"]), float(row["prec"]) ** -0.5
            value, _ = evaluate(f"noncentral_chi_{suffix}({form})", *point, df=int(row["df"]))
            assert value == close_to(float(row[column])), row

    @pytest.mark.parametrize("df", [1, 2, 3, 79, 82, 256])
    def test_the_scalar_density_and_its_gradient_against_mpmath(self, df):
        for rho, z in itertools.product([1e-3, 0.7, 6, 40, 1e4], [1e-3, 1, 6.5, 38, 1e4]):
            point = 2 * z, 2 * rho, 2
            value, gradient = evaluate("noncentral_chi_lpdf(a[1] | df, b[1], c[1])", *point, df=df)
            by_rho, by_z = exact_gradient("density", df, rho, z)
            assert value == close_to(exact("density", df, rho, z) - np.log(2))
            expected = [by_z, by_rho, -1 - z * by_z - rho * by_rho]
            assert 2 * gradient == pytest.approx(expected, rel=1e-6, abs=1e-6)

    @pytest.mark.parametrize("suffix", SUFFIXES)
    def test_every_mix_of_reals_and_vectors_against_scipy(self, suffix):
        point = np.array([0.4, 2, 5, 1.5, 0.2, 3, 0.8, 1.1, 2])

        def expected(point, mix):
            parts = zip(point.reshape(3, 3), mix, strict=True)
            y, signal, sd = (part[0] if "[" in name else part for part, name in parts)
            law, square = stats.ncx2(3, (signal / sd) ** 2), (y / sd) ** 2
            if suffix == "lpdf":
                return np.sum(law.logpdf(square) + np.log(2 * y / sd**2))
            return np.sum(law.logcdf(square) if suffix == "lcdf" else law.logsf(square))

        # One program for all, each mix with a weight of its own.
        calls = [f"noncentral_chi_{suffix}({y} | df, {signal}, {sd})" for y, signal, sd in MIXES]
        total = " + ".join(f"{weight} * {call}" for weight, call in enumerate(calls, 1))
        value, gradient = evaluate(total, *point.reshape(3, 3), df=3)

        def expected_total(point):
            return sum(weight * expected(point, mix) for weight, mix in enumerate(MIXES, 1))

        assert value == close_to(expected_total(point))
        assert gradient == pytest.approx(differences(expected_total, point), rel=1e-5)

    def test_pointwise_values_take_every_mix(self):
        y, signal, sd = np.array([[0.4, 2, 5], [1.5, 0.2, 3], [0.8, 1.1, 2]])
        calls, expected = [], []
        for mix in (mix for mix in MIXES if mix[0] != "a[1]"):
            rest = ", ".join(mix[1:])
            calls += [f"noncentral_chi_log_densities({mix[0]}, 2, {rest})"]
            calls += [f"noncentral_chi_log_probabilities({mix[0]}, {ABOVE[mix[0]]}, 2, {rest})"]
            scale = sd if mix[2] == "c" else sd[0]
            law = stats.rice((signal if mix[1] == "b" else signal[0]) / scale, scale=scale)
            expected += [law.logpdf(y), np.log(law.cdf(y + 1) - law.cdf(y))]
        total = " + ".join(f"[{w}, 2, 3] * {call}" for w, call in enumerate(calls, 1))
        weighted = sum(np.dot([w, 2, 3], values) for w, values in enumerate(expected, 1))
        assert evaluate(total, y, signal, sd)[0] == close_to(weighted)

    def test_the_manual_s_example(self):
        page = (ROOT / "docs" / "stan.md").read_text()
        code = re.search(r"```stan\n(functions.*?)```", page, re.DOTALL)[1]
        data = {"N": 3, "echo_time": [10.0, 40, 90], "magnitude": [900.0, 500, 210]}
        program = stanli.Model(mir=compiled(code.partition("}\n")[2]), data=data)
        run = program.sample(chains=1, warmup=20, samples=5, seed=1, refresh=0)
        s0, t2, sd = (run[name].reshape(-1, 1) for name in ("S0", "T2", "sigma"))
        law = stats.ncx2(2, (s0 * np.exp(-np.array(data["echo_time"]) / t2) / sd) ** 2)
        y = np.array(data["magnitude"])
        np.testing.assert_allclose(
            run["log_lik"], law.logpdf((y / sd) ** 2) + np.log(2 * y / sd**2)
        )

    def test_intervals_and_the_ends_of_the_support(self):
        law = stats.rice(1.5, scale=2)
        call = "noncentral_chi_log_probabilities(a[1 : 1], a[2 : 2], df, b, c)"
        for lower, upper in [(0, 1), (1, 4), (4, np.inf), (0, np.inf)]:
            value, gradient = evaluate(call, [lower, upper], 3, 2, df=2)

            def expected(point, lower=lower, upper=upper):
                ends = stats.rice(point[0] / point[1], scale=point[1]).cdf([lower, upper])
                return np.log(np.diff(ends).item())

            assert value == close_to(np.log(law.cdf(upper) - law.cdf(lower)))
            assert gradient[2:] == pytest.approx(differences(expected, [3, 2]), abs=1e-6)
        for suffix, y, value in [
            *(("lcdf", 0, -np.inf), ("lcdf", np.inf, 0), ("lpdf", 0, -np.inf)),
            *(("lccdf", 0, 0), ("lccdf", np.inf, -np.inf)),
        ]:
            call = f"noncentral_chi_{suffix}(a | df, b, c)"
            assert evaluate(call, y, 3, 2, df=2)[0] == close_to(value)

    def test_truncation(self):
        y, signal = np.array([1.5, 2.5]), np.array([1.0, 3.0])
        law = stats.rice(signal / 2, scale=2)
        for bounds, mass in [("1, ", law.sf(1)), ("1, 4", law.cdf(4) - law.cdf(1))]:
            blocks = f"""data {{ vector[2] y; }} parameters {{ vector[2] signal; real sd; }}
            model {{ y ~ noncentral_chi(2, signal, sd) T[{bounds}]; }}"""
            value, _ = stanli.Model(mir=compiled(blocks), data={"y": y}).log_prob_grad([*signal, 2])
            assert value == close_to(np.sum(law.logpdf(y) - np.log(mass)))

    @pytest.mark.parametrize("form", ["a | df, b, c", "a[1] | df, b[1], c[1]"])
    @pytest.mark.parametrize("suffix", SUFFIXES)
    def test_arguments_are_checked(self, suffix, form):
        call = f"noncentral_chi_{suffix}({form})"
        bad = [(-1, 1, 1), (1, -1, 1), (1, 1, 0), (1, np.inf, 1), (1, 1, np.inf)]
        for point in [*bad, *itertools.permutations([1, 2, np.nan])]:
            with pytest.raises(RuntimeError, match=REJECTED):
                evaluate(call, *point)
        for df in (0, 257):
            with pytest.raises(RuntimeError, match=REJECTED):
                evaluate(call, 1, 1, 1, df=df)

    def test_sizes_are_checked_and_may_be_zero(self):
        with pytest.raises(RuntimeError, match="must have one size"):
            function("ncchi_log_densities")(y=[1.0], df=2, signal=[1.0, 2], sd=[1.0])
        assert evaluate("noncentral_chi_lccdf(a | df, b, c[1])", [], [], 1, df=4)[0] == 0

    def test_draws(self):
        x = draws("""vector[4] x = append_row(
            noncentral_chi_rng(5, [0, 3]', 2),
            [noncentral_chi_rng(1, 1, 2), noncentral_chi_rng(2, 3, [2, 2]')[2]]');""")
        for column, df, signal in zip(x.T, [5, 5, 1, 2], [0, 3, 1, 3], strict=True):
            assert stats.kstest(column**2 / 4, stats.ncx2(df, signal**2 / 4).cdf).pvalue > 1e-3


class TestUnitStudentT:
    @pytest.mark.parametrize("nu", [2.01, 3, 10, 1e4])
    @pytest.mark.parametrize(
        ("suffix", "method"), [("lpdf", "logpdf"), ("lcdf", "logcdf"), ("lccdf", "logsf")]
    )
    def test_every_mix_of_reals_and_vectors_against_scipy(self, suffix, method, nu):
        point = np.array([-2, 0.3, 5, 1.5, 0.2, -3, 0.8, 0.3, 20, nu])

        def expected(point):
            total, nu = 0, point[-1]
            for weight, mix in enumerate(MIXES, 1):
                parts = zip(point[:9].reshape(3, 3), mix, strict=True)
                y, mu, sd = (part[0] if "[" in name else part for part, name in parts)
                law = stats.t(nu, mu, sd / stats.t(nu).std())
                total += weight * np.sum(getattr(law, method)(y))
            return total

        calls = [f"unit_student_t_{suffix}({y} | c[4], {mu}, {sd})" for y, mu, sd in MIXES]
        total = " + ".join(f"{w} * {call}" for w, call in enumerate(calls, 1))
        value, gradient = evaluate(total.replace("c)", "c[1 : 3])"), *np.split(point, [3, 6]))
        assert value == close_to(expected(point))
        assert gradient == pytest.approx(differences(expected, point), rel=1e-4, abs=1e-4)

    @pytest.mark.parametrize("nu", [2.001, 5, 300, 1e4])
    def test_the_tails_and_their_gradients_against_mpmath(self, nu):
        """Stan's student_t_lcdf fails at y = mu, and at 9 sds under the two larger nu."""

        def below(y, nu):
            tail = mpmath.betainc(nu / 2, 0.5, 0, (nu - 2) / (nu - 2 + y**2), regularized=True) / 2
            return mpmath.log(tail) if y < 0 else mpmath.log1p(-tail)

        for y in (-1e12, -30, -9, -0.5, -1e-9, 0, 1.5, 9):
            with mpmath.workdps(40):
                point = mpmath.mpf(y), mpmath.mpf(nu)
                orders = ((0, 0), (1, 0), (0, 1))
                expected = [float(mpmath.diff(below, point, n, h=1e-12)) for n in orders]
            for call in ("lcdf(a[1] | b[1], 0, c[1])", "lccdf(-a | b[1], 0, c)"):
                value, gradient = evaluate(f"unit_student_t_{call}", y, nu, 1)
                assert [value, *gradient[:2]] == pytest.approx(expected, rel=1e-10, abs=1e-10)

    def test_the_ends_of_the_support(self):
        for suffix, sign in (("lcdf", 1), ("lccdf", -1)):
            call = f"unit_student_t_{suffix}(a | b[1], 0, c)"
            value, gradient = evaluate(call, sign * np.inf, 3, 2)
            assert [value, *gradient] == pytest.approx([0] * 4, abs=1e-100)
            assert evaluate(call, -sign * np.inf, 3, 2)[0] == -np.inf
            assert evaluate(call, [], 3, [])[0] == 0

    @pytest.mark.parametrize("declaration", ["vector[2] y", "array[2] real y"])
    def test_truncation(self, declaration):
        y, mu = np.array([1.5, 2.5]), np.array([0.0, 3.0])
        law = stats.t(4, mu, 2 * np.sqrt(0.5))
        for bounds, mass in [("0, ", law.sf(0)), ("0, 4", law.cdf(4) - law.cdf(0))]:
            blocks = f"""data {{ {declaration}; }} parameters {{ vector[2] mu; real nu; }}
            model {{ y ~ unit_student_t(nu, mu, 2) T[{bounds}]; }}"""
            program = stanli.Model(mir=compiled(blocks), data={"y": y})
            value, gradient = program.log_prob_grad([*mu, 4])
            assert value == close_to(np.sum(law.logpdf(y) - np.log(mass)))
            assert np.isfinite(gradient).all()

    @pytest.mark.parametrize("suffix", SUFFIXES)
    def test_arguments_are_checked(self, suffix):
        bad = [(1, [nu, 0], 1) for nu in (2, np.nan, np.inf)]
        bad += [(1, [3, 0], sd) for sd in (0, -1, np.nan, np.inf)]
        bad += [(1, [3, np.inf], 1), (1, [3, np.nan], 1), (np.nan, [3, 0], 1)]
        for point in bad:
            with pytest.raises(RuntimeError, match=REJECTED):
                evaluate(f"unit_student_t_{suffix}(a | b[1], b[2], c)", *point)
        with pytest.raises(RuntimeError, match="must have one size"):
            function("unit_student_t_inner_sum")(side=1, y=[1.0], nu=3.0, mu=[1.0, 2], sd=[1.0])

    def test_draws(self):
        x = draws("""vector[3] x
            = append_row(unit_student_t_rng(5, [1, 1]', 2), unit_student_t_rng(5, 1, 2));""")
        for column in x.T:
            assert stats.kstest(column, stats.t(5, 1, 2 * np.sqrt(0.6)).cdf).pvalue > 1e-3


class TestIidkd:
    DENSITY = "iidkd_lpdf(a | b[1], to_matrix(c, df, df))"

    @staticmethod
    def precision(theta):
        return np.linalg.inv(lgmstan.theta_to_covariance(theta))

    @pytest.mark.parametrize("k", [1, 2, 3, 6])
    def test_the_density_against_scipy_with_a_numerical_jacobian(self, k):
        rng, lower = np.random.default_rng(k), np.tril_indices(k)
        root = rng.normal(size=(k, k + 2))
        matrix = root @ root.T

        def expected(theta, r):
            jacobian = differences(lambda at: self.precision(at)[lower], theta, 1e-4)
            law = stats.wishart(r, np.linalg.inv(matrix))
            return law.logpdf(self.precision(theta)) + np.linalg.slogdet(jacobian)[1]

        for r in (k - 0.5, k + 1, 100):
            theta = rng.normal(0, 0.4, len(lower[0]))
            value, gradient = evaluate(self.DENSITY, theta, r, matrix.ravel(), df=k)
            assert value == pytest.approx(expected(theta, r), abs=1e-6)
            slope = differences(lambda at: expected(at[:-1], at[-1]), np.append(theta, r), 1e-3)
            assert gradient[: len(slope)] == pytest.approx(slope, rel=1e-4, abs=1e-3)

    @pytest.mark.parametrize("k", [1, 2, 4])
    def test_the_maps(self, k):
        rng = np.random.default_rng(k)
        theta, weights = rng.normal(size=k * (k + 1) // 2), rng.normal(size=(k, k))
        factor = np.linalg.cholesky(self.precision(theta))
        for name, matrix in [
            ("covariance", np.linalg.inv(factor @ factor.T)),
            ("cholesky", factor),
        ]:
            there = f"dot_product(b, to_vector(iidkd_theta_to_{name}(a)))"
            value, _ = evaluate(there, theta, weights.T.ravel(), [])
            assert value == close_to(np.sum(weights * matrix))
            back = f"dot_product(b, iidkd_{name}_to_theta(iidkd_theta_to_{name}(a)))"
            _, gradient = evaluate(back, theta, 2 * theta, [])
            np.testing.assert_allclose(gradient, [*2 * theta, *theta], rtol=1e-7)

    @pytest.mark.parametrize(
        ("theta", "r", "matrix"),
        [
            ([0, 0, np.nan], 5, [1, 0, 0, 1]),
            ([0, 0, 0], 1, [1, 0, 0, 1]),
            ([0, 0, 0], 5, [1, 2, 2, 1]),
            ([0, 0, 0], 5, [1, 0.5, 0, 1]),
        ],
    )
    def test_arguments_are_checked(self, theta, r, matrix):
        with pytest.raises(RuntimeError, match=REJECTED):
            evaluate(self.DENSITY, theta, r, matrix, df=2)

    def test_sizes_are_checked(self):
        with pytest.raises(RuntimeError, match="theta has 2 entries"):
            function("iidkd_theta_to_covariance")(theta=np.zeros(2))
        with pytest.raises(RuntimeError, match="theta must have 3 entries"):
            function("iidkd_lpdf")(theta=np.zeros(1), r=5.0, R=np.eye(2))

    def test_draws(self):
        matrix = np.array([[2, 1, 0], [1, 3, -1], [0, -1, 1]])
        precisions = self.precision(draws(f"vector[6] x = iidkd_rng(4.5, {matrix.tolist()});"))
        for direction in np.array([[1, 0, 0], [0, 0, 1], [1, -2, 1]]):
            scale = direction @ np.linalg.solve(matrix, direction)
            law = stats.chi2(4.5, scale=scale)
            assert stats.kstest(direction @ precisions @ direction, law.cdf).pvalue > 1e-3


@pytest.mark.cmdstan
def test_cmdstan_agrees_with_the_embedded_engine():
    """Every signature also has to compile as C++, with parameters and with data."""
    calls = [f"noncentral_chi_{s}({y} | 3, {m}, {sd})" for s in SUFFIXES for y, m, sd in MIXES]
    calls += [
        f"unit_student_t_{s}({y} | 2 + c[2], {m}, {sd})" for s in SUFFIXES for y, m, sd in MIXES
    ]
    for y, m, sd in (mix for mix in MIXES if mix[0] in ABOVE):
        calls += [f"sum(noncentral_chi_log_densities({y}, 2, {m}, {sd}))"]
        calls += [f"sum(noncentral_chi_log_probabilities({y}, {ABOVE[y]}, 2, {m}, {sd}))"]
    blocks = f"""
    transformed data {{ vector[3] y = [1.5, 2, 0.7]'; }}
    parameters {{ vector[3] a, b, c; }}
    model {{
      target += {" + ".join(calls)};
      y ~ noncentral_chi(2, b, c[1]) T[0, 4];
      to_array_1d(y) ~ unit_student_t(2 + c[2], 0, c[1]) T[0, ];
      target += noncentral_chi_log_probabilities(y, y + 1, 1, b, c);
      a ~ iidkd(3 + c[1], diag_matrix(b[1 : 2]));
      target += iidkd_covariance_to_theta(2 * iidkd_theta_to_covariance(a));
    }}
    generated quantities {{
      vector[3] x = noncentral_chi_rng(2, b, c[1]) + noncentral_chi_rng(1, b[1], c[1])
                    + unit_student_t_rng(3, b, c) + iidkd_rng(3, identity_matrix(2));
    }}"""
    point = [0.4, 2, 5, 1.5, 0.2, 3, 0.8, 1.1, 2]
    value, gradient = stanli.Model(mir=compiled(blocks), data={}).log_prob_grad(point)

    cmdstan = CmdStan()
    with scratch_folder(place_to_build(cmdstan.home)) as folder:
        library = f"functions {{\n{program_source('functions/lgmstan')}}}\n"
        (folder / "model.stan").write_text(library + blocks)
        (folder / "point.json").write_text(json.dumps({"params_r": point}))
        for command in (
            ["make", "-C", cmdstan.home, folder / "model"],
            ["./model", "log_prob", "unconstrained_params=point.json", "output", "sig_figs=17"],
        ):
            done = subprocess.run(
                command, cwd=folder, env=hasty_build(cmdstan), capture_output=True, text=True
            )
            assert done.returncode == 0, done.stderr[-3000:]
        written = pd.read_csv(folder / "output.csv", comment="#").iloc[0]
    np.testing.assert_allclose(written, [value, *gradient], rtol=1e-8)
