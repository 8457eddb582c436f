"""Leaves out of a program what a fit never runs, so that it compiles and sets up more quickly.

A fit needs the raw draws alone, which NumPy turns into coefficients and effects. And it needs one
version of the density, the sampler's, of the sixteen that Stan builds in C++: for plain numbers
and for gradients, with and without constants and Jacobians, from two kinds of container.
"""

import re
from functools import cache
from importlib.resources import files

from .fused import fused_cpp, fused_header

_GENERATED_QUANTITIES = re.compile(r"^generated quantities \{.*", re.MULTILINE | re.DOTALL)
_TRANSFORMED_PARAMETERS = re.compile(
    r"^transformed parameters \{(.*?)^\}\s*^model \{", re.MULTILINE | re.DOTALL
)

_HEADER = "#include <stan/model/model_header.hpp>\n"
_ANY_VERSION = "log_prob_impl<propto__, jacobian__>(params_r, params_i, pstream)"
_ONE_VERSION = "sampled_density(*this, params_r.data(), params_r.size(), pstream)"
_INDEXING = {
    "stan::model::assign(": "quick::assign(",
    "stan::model::rvalue(": "quick::rvalue(",
    "stan::model::index_multi(": "quick::Picks(",
    "stan::math::segment(": "quick::segment(",
    "stan::math::to_matrix(": "quick::to_matrix(",
}


def lean_stan(source: str) -> str:
    """The same density, in a program that writes its parameters and nothing else."""
    return _TRANSFORMED_PARAMETERS.sub(r"model {\1", _GENERATED_QUANTITIES.sub("", source))


@cache
def lean_header() -> str:
    paths = (files(__package__).joinpath(name) for name in ("lean.hpp", "indexing.hpp"))
    return "".join(path.read_text(encoding="utf-8") for path in paths) + fused_header()


def lean_cpp(code: str) -> str:
    """stanc's C++, with one version of the density, and with the rest of `lean_header`.

    Code of any other shape is left as it is, and is merely slower.
    """
    if code.count(_HEADER) != 1 or code.count(_ANY_VERSION) != 2:
        return code
    code = code.replace(_ANY_VERSION, _ONE_VERSION)
    for name, quick in _INDEXING.items():
        code = code.replace(name, quick)
    return fused_cpp(code).replace(_HEADER, _HEADER + lean_header())
