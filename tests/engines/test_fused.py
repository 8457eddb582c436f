"""The arithmetic and indexing that a fit's C++ does for Stan give Stan's values and gradients."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from lgmstan._engines.cmdstan import CmdStanProgram
from lgmstan._engines.embedded import EmbeddedProgram
from lgmstan._engines.fused import fused_cpp, fused_header
from lgmstan._engines.installation import CmdStan
from lgmstan._stan.data import Problem

FUNCTIONS = (
    *("abs", "square", "sqrt", "inv", "exp", "expm1"),
    *("log", "log1p", "log1p_exp", "inv_logit", "log_inv_logit"),
)
ON_ANY_SIGN = ("abs", "square", "inv", "exp", "expm1", "log1p_exp", "inv_logit", "log_inv_logit")
EXPRESSIONS = (
    *(f"{function}(exp(x) .* w)" for function in FUNCTIONS),
    *(f"{function}(x)" for function in ON_ANY_SIGN),
    *(f"{a} {sign} {b}" for sign in ("+", "-", ".*", "./") for a, b in ("xz", "xw", "wz", "xx")),
    *("-x", "2 - x", "x + s", "s * x", "w * s", "x / s", "x / 3", "s ./ x"),
    *("A * x", "w + A * x", "A * square(x) .* z", "A * (A * x)", "diag_matrix(z) * exp(x)"),
    *("reverse(x .* z) - x[order]", "append_row(head(x, n %/% 2), tail(z, n - n %/% 2)) .* w"),
    *("to_vector(x' .* z') + (s > 0 ? exp(x) : x .* w)", "dot_self(x - z) * w"),
    *("sum(x .* z) * x", "dot_product(x, z) + dot_product(exp(x), w) * z"),
    *("w", "rep_vector(2, n)", "exp(x)[order] .* w[order]", "diag_matrix(z)[order, order] * x"),
    *("x[order[order]]", "append_row(x, z)[segment(append_array(order, order), 1 + n %/% 2, n)]"),
    *("to_matrix(cells, n, n) * x", "to_matrix(x[pairs], n, 2) * [1, -2]'"),
    "rows_dot_product(to_matrix(w[pairs], n, 2), to_matrix(z[pairs], n, 2))",
    "rows_dot_product(diag_matrix(x), diag_matrix(z))",
)
ASSIGNMENTS = (
    *(f"v = {expression}" for expression in EXPRESSIONS),
    *("v[order] = x", "v[order] = v[order] .* z", "v[1 : n] = w", "v[1 : n] = reverse(v + x)"),
    "v[1 : (n %/% 2)] = tail(z, n %/% 2)",
)
STATEMENTS = "\n".join(
    f"  {assignment}; target += dot_product(sin({number} * w), v);"
    for number, assignment in enumerate(ASSIGNMENTS, 1)
)
PROGRAM = f"""
data {{ int n; vector[n] w; array[n] int order; vector[n * n] cells; }}
transformed data {{
  matrix[n, n] A = to_matrix(cells, n, n);
  array[2 * n] int pairs = append_array(order, rep_array(1, n));
}}
parameters {{ vector[n] x; vector[n] z; vector[1] last; }}
model {{
  real s = last[1];
  vector[n] v;
{STATEMENTS}
}}
"""


@pytest.mark.cmdstan
def test_every_operation_agrees_with_the_embedded_engine(tmp_path):
    (tmp_path / "operations.stan").write_text(PROGRAM)
    rng = np.random.default_rng(0)
    for n in (0, 1, 5):
        data = {"w": rng.uniform(0.5, 1, n), "order": rng.integers(1, n + 1, n)}
        data = {name: v.tolist() for name, v in (data | {"cells": rng.normal(size=n * n)}).items()}
        problem = Problem(str(tmp_path / "operations"), json.dumps(data | {"n": n}), rows=n)
        points = rng.normal(size=(4, 2 * n + 1))
        found = [np.hstack(one) for one in CmdStanProgram(CmdStan(), problem).evaluate(points)]
        expected = np.zeros((4, 2))
        if n:
            expected = [np.hstack(one) for one in EmbeddedProgram(problem).evaluate(points)]
        np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-12)

    for position in (0, n + 1):
        beyond = json.dumps(data | {"n": n, "order": [position] * n})
        program = CmdStanProgram(CmdStan(), replace(problem, data=beyond))
        assert list(program.evaluate(points[:1])) == [None]


def test_that_program_has_every_function():
    assert set(re.findall(r"^FUSED_UNARY\((\w+)", fused_header(), re.MULTILINE)) == {
        *FUNCTIONS,
        "minus",
    }


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("M::exp(M::add(a, b))", "fused::whole<fused::exp>(fused::nested<fused::add>(a, b))"),
        ("M::sum(M::log(a))", "fused::sum(fused::nested<fused::log>(a))"),
        ("M::sum(M::head(M::log(a), 2))", "fused::sum(M::head(fused::whole<fused::log>(a), 2))"),
        ("M::sum((c ? M::log(a) : b))", "fused::sum((c ? fused::whole<fused::log>(a) : b))"),
        ("f(M::sum(a), M::log(b))", "f(fused::sum(a), fused::whole<fused::log>(b))"),
        (
            'f("\\") M::log(", M::log(b)) // (',
            'f("\\") M::log(", fused::whole<fused::log>(b)) // (',
        ),
    ],
)
def test_only_an_operation_within_another_is_left_unevaluated(code, expected):
    assert fused_cpp(code.replace("M::", "stan::math::")) == expected.replace("M::", "stan::math::")
