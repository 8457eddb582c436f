"""Leaves out of a program what a fit never runs, so that it compiles and sets up more quickly.

A fit needs the raw draws alone, which NumPy turns into coefficients and effects. And it needs one
version of the density, the sampler's, of the sixteen that Stan builds in C++: for plain numbers
and for gradients, with and without constants and Jacobians, from two kinds of container.
"""

import re

_GENERATED_QUANTITIES = re.compile(r"^generated quantities \{.*", re.MULTILINE | re.DOTALL)
_TRANSFORMED_PARAMETERS = re.compile(
    r"^transformed parameters \{(.*?)^\}\s*^model \{", re.MULTILINE | re.DOTALL
)

_HEADER = "#include <stan/model/model_header.hpp>\n"
_ANY_VERSION = "log_prob_impl<propto__, jacobian__>(params_r, params_i, pstream)"
_ONE_VERSION = "sampled_density(*this, params_r.data(), params_r.size(), pstream)"
_DEFINITION = """
template <typename Model>
stan::math::var sampled_density(const Model& model, const stan::math::var* point,
                                std::size_t size, std::ostream* messages) {
  Eigen::Matrix<stan::math::var, -1, 1> reals(size);
  std::copy_n(point, size, reals.data());
  Eigen::Matrix<int, -1, 1> integers;
  return model.template log_prob_impl<true, true>(reals, integers, messages);
}

template <typename Model>
double sampled_density(const Model& model, const double* point, std::size_t size,
                       std::ostream* messages) {
  stan::math::nested_rev_autodiff tape;
  std::vector<stan::math::var> reals(point, point + size);
  return sampled_density(model, reals.data(), size, messages).val();
}
"""


def lean_stan(source: str) -> str:
    """The same density, in a program that writes its parameters and nothing else."""
    return _TRANSFORMED_PARAMETERS.sub(r"model {\1", _GENERATED_QUANTITIES.sub("", source))


def lean_cpp(code: str) -> str:
    """stanc's C++, with every version of the density sent to the sampler's.

    Code of any other shape is left as it is, and merely takes longer to compile.
    """
    if code.count(_HEADER) != 1 or code.count(_ANY_VERSION) != 2:
        return code
    return code.replace(_HEADER, _HEADER + _DEFINITION).replace(_ANY_VERSION, _ONE_VERSION)
