// Elementwise arithmetic on vectors, with one entry on the tape for each element of the result.
//
// Stan makes an entry for each element of each operation. Here a whole expression is differentiated
// as each element is computed, which is statement-level reverse mode (Hogan 2014, ACM TOMS 40).
// fused.py calls `nested` for an operation that another takes as it is, and `whole` for the rest.
namespace fused {
namespace math = stan::math;
using math::var;
using math::vari;

struct Link {
  double* adjoint;
  double slope;
};

// One element's value, and a function that writes its links, given the result's slope in it.
// GCC keeps one in registers only if it is not declared const.
template <typename Spread>
struct Element {
  double value;
  Spread spread;
};
template <typename Spread>
Element(double, Spread) -> Element<Spread>;

inline auto element(double number) {
  return Element{number, [](double, Link*&) {}};
}

inline auto element(double value, double* adjoint) {
  return Element{value, [=](double slope, Link*& next) { *next++ = {adjoint, slope}; }};
}

inline auto element(var number) { return element(number.val(), &number.adj()); }

template <typename Number>
struct Scalar {
  static constexpr int links = stan::is_var<Number>::value;
  Number number;

  Eigen::Index size() const { return -1; }
  auto at(Eigen::Index) const { return element(number); }
};

template <typename Number>
struct Vector {
  static constexpr int links = stan::is_var<Number>::value;
  Eigen::Ref<const Eigen::Matrix<Number, -1, 1>> numbers;

  Eigen::Index size() const { return numbers.size(); }
  auto at(Eigen::Index i) const { return element(numbers.coeff(i)); }
};

// Its parts may be temporaries, so it is never copied, and does not outlive its statement.
struct Expression {};

// A matrix of data times a vector, which Stan can keep as one entry.
struct Product : Expression {
  static constexpr int links = 1;
  math::var_value<Eigen::VectorXd> entry;

  Eigen::Index size() const { return entry.size(); }
  auto at(Eigen::Index i) const {
    return element(entry.vi_->val_.coeff(i), &entry.vi_->adj_.coeffRef(i));
  }
};

template <typename Operation, typename Part>
struct Unary : Expression {
  static constexpr int links = std::decay_t<Part>::links;
  Part part;

  Eigen::Index size() const { return part.size(); }
  auto at(Eigen::Index i) const {
    auto x = part.at(i);
    const double value = Operation::of(x.value);
    return Element{value, [=](double slope, Link*& next) {
                     x.spread(Operation::slope(slope, x.value, value), next);
                   }};
  }
};

template <typename Operation, typename Left, typename Right>
struct Binary : Expression {
  static constexpr int links = std::decay_t<Left>::links + std::decay_t<Right>::links;
  Left left;
  Right right;

  Eigen::Index size() const {
    const Eigen::Index first = left.size(), second = right.size();
    if (first >= 0 && second >= 0) {
      math::check_size_match(Operation::name, "left side", first, "right side", second);
    }
    return std::max(first, second);
  }
  auto at(Eigen::Index i) const {
    auto x = left.at(i);
    auto y = right.at(i);
    const double value = Operation::on_numbers(x.value, y.value);
    return Element{value, [=](double slope, Link*& next) {
                     auto slopes = Operation::slopes(slope, x.value, y.value, value);
                     x.spread(slopes.first, next);
                     y.spread(slopes.second, next);
                   }};
  }
};

template <typename T>
constexpr bool is_expression = std::is_base_of_v<Expression, std::decay_t<T>>;
template <typename T>
constexpr bool is_vector = is_expression<T> || stan::is_eigen_col_vector<T>::value;
template <typename T>
constexpr bool is_varying = is_expression<T> || stan::is_var<stan::scalar_type_t<T>>::value;
template <typename... T>
constexpr bool can_fuse = ((is_vector<T> || stan::is_stan_scalar<T>::value) && ...)
                          && (is_vector<T> || ...) && (is_varying<T> || ...);

template <typename T, typename Number = std::conditional_t<is_varying<T>, var, double>>
using Part = std::conditional_t<is_expression<T>, const std::decay_t<T>&,
                                std::conditional_t<is_vector<T>, Vector<Number>, Scalar<Number>>>;

template <typename T>
Part<T> part(const T& argument) {
  if constexpr (is_expression<T>) {
    return argument;
  } else if constexpr (std::is_integral_v<T>) {
    return {static_cast<double>(argument)};
  } else {
    return {argument};
  }
}

template <typename T>
T* on_tape(Eigen::Index count) {
  return math::ChainableStack::instance_->memalloc_.alloc_array<T>(count);
}

inline void pass_back(const Link* links, Eigen::Index count, double adjoint) {
#pragma GCC unroll 8
  for (Eigen::Index i = 0; i < count; ++i) {
    *links[i].adjoint += adjoint * links[i].slope;
  }
}

// A vector whose element i is `evaluate(i, next)`, which also writes `each` links.
template <typename Count, typename Evaluate>
[[gnu::flatten]] Eigen::Matrix<var, -1, 1> entries(Eigen::Index size, Count each,
                                                   Evaluate evaluate) {
  Eigen::Matrix<var, -1, 1> result(size);
  vari* const found = on_tape<vari>(size);
  Link* const links = on_tape<Link>(size * each);
  Link* next = links;
  for (Eigen::Index i = 0; i < size; ++i) {
    result.coeffRef(i).vi_ = ::new (found + i) vari(evaluate(i, next), false);
  }
  math::reverse_pass_callback([=] {
    for (Eigen::Index i = 0; i < size; ++i) {
      pass_back(links + i * each, each, found[i].adj_);
    }
  });
  return result;
}

template <typename T>
double value_at(const T& expression, Eigen::Index i, Link*& next) {
  auto found = expression.at(i);
  found.spread(1.0, next);
  return found.value;
}

template <typename T>
decltype(auto) settled(T&& argument) {
  if constexpr (is_expression<T>) {
    return entries(argument.size(), std::integral_constant<int, std::decay_t<T>::links>(),
                   [&](Eigen::Index i, Link*& next) { return value_at(argument, i, next); });
  } else {
    return std::forward<T>(argument);
  }
}

template <typename T>
[[gnu::flatten]] var total(const T& expression) {
  const Eigen::Index size = expression.size();
  Link* const links = on_tape<Link>(size * T::links);
  Link* next = links;
  double value = 0;
  for (Eigen::Index i = 0; i < size; ++i) {
    value += value_at(expression, i, next);
  }
  return math::make_callback_var(
      value, [=](const auto& result) { pass_back(links, size * T::links, result.adj_); });
}

template <typename Operation, typename... T>
auto by_stan(T&&... arguments) {
  if constexpr ((is_expression<T> || ...)) {
    return math::eval(Operation::of(settled(std::forward<T>(arguments))...));
  } else {
    return Operation::of(std::forward<T>(arguments)...);
  }
}

struct multiply;
template <typename Operation, typename... T>
constexpr bool is_product = false;
template <typename Left, typename Right>
constexpr bool is_product<multiply, Left, Right>
    = stan::is_eigen_matrix_dynamic<Left>::value && !is_varying<Left> && can_fuse<Right>;

template <typename Left, typename Right>
Product product(const Left& matrix, const Right& vector) {
  return {{}, math::multiply(matrix, math::to_var_value(math::eval(settled(vector))))};
}

template <typename Operation, typename... T>
auto nested(T&&... arguments) {
  if constexpr (is_product<Operation, T...>) {
    return product(arguments...);
  } else if constexpr (!can_fuse<T...>) {
    return by_stan<Operation>(std::forward<T>(arguments)...);
  } else if constexpr (sizeof...(T) == 1) {
    return Unary<Operation, Part<T>...>{{}, part(arguments)...};
  } else {
    return Binary<Operation, Part<T>...>{{}, part(arguments)...};
  }
}

template <typename Operation, typename... T>
auto whole(T&&... arguments) {
  if constexpr (can_fuse<T...> || is_product<Operation, T...>) {
    return settled(nested<Operation>(arguments...));
  } else {
    return by_stan<Operation>(std::forward<T>(arguments)...);
  }
}

// Stan's function f, and the slope s carried back through v = f(x), or v = f(x, y).
#define FUSED_FUNCTION(f)                 \
  static constexpr const char* name = #f; \
  template <typename... T>                \
  static auto of(T&&... arguments) { return math::f(std::forward<T>(arguments)...); }
#define FUSED_UNARY(f, in_x)                                           \
  struct f {                                                           \
    FUSED_FUNCTION(f)                                                  \
    static double slope(double s, double x, double v) { return in_x; } \
  };
#define FUSED_BINARY(f, value, in_x, in_y)                         \
  struct f {                                                       \
    FUSED_FUNCTION(f)                                              \
    static double on_numbers(double x, double y) { return value; } \
    static auto slopes(double s, double x, double y, double v) {   \
      return std::pair<double, double>(in_x, in_y);                \
    }                                                              \
  };

FUSED_BINARY(add, x + y, s, s)
FUSED_BINARY(subtract, x - y, s, -s)
FUSED_BINARY(multiply, x * y, s * y, s * x)
FUSED_BINARY(elt_multiply, x * y, s * y, s * x)
FUSED_BINARY(divide, x / y, s / y, -s * v / y)
FUSED_BINARY(elt_divide, x / y, s / y, -s * v / y)
FUSED_UNARY(minus, -s)
FUSED_UNARY(abs, s * math::sign(x))
FUSED_UNARY(square, 2 * s * x)
FUSED_UNARY(sqrt, v == 0 ? 0 : s / (2 * v))
FUSED_UNARY(inv, -s * v * v)
FUSED_UNARY(exp, s * v)
FUSED_UNARY(expm1, s * (v + 1))
FUSED_UNARY(log, s / x)
FUSED_UNARY(log1p, s / (1 + x))
FUSED_UNARY(log1p_exp, s * math::inv_logit(x))
FUSED_UNARY(inv_logit, s * v * (1 - v))
FUSED_UNARY(log_inv_logit, s * math::inv_logit(-x))

template <typename T>
auto sum(T&& terms) {
  if constexpr (is_expression<T>) {
    return total(terms);
  } else {
    return math::sum(std::forward<T>(terms));
  }
}

template <typename T>
auto dot_self(T&& terms) {
  if constexpr (is_expression<T>) {
    return total(nested<square>(terms));
  } else {
    return math::dot_self(std::forward<T>(terms));
  }
}

template <typename Left, typename Right>
auto dot_product(Left&& left, Right&& right) {
  if constexpr (can_fuse<Left, Right>) {
    return total(nested<elt_multiply>(left, right));
  } else {
    return math::dot_product(settled(left), settled(right));
  }
}

// Stan's makes a dot product of each row, with its own copies.
template <typename Left, typename Right>
auto rows_dot_product(Left&& left, Right&& right) {
  if constexpr (stan::is_eigen_matrix_dynamic<Left>::value && !is_varying<Left>
                && is_varying<Right>) {
    math::check_matching_dims("rows_dot_product", "left side", left, "right side", right);
    const auto& weights = math::to_ref(left);
    const auto& terms = math::to_ref(right);
    return entries(weights.rows(), weights.cols(), [&](Eigen::Index i, Link*& next) {
      double value = 0;
      for (Eigen::Index j = 0; j < weights.cols(); ++j) {
        auto term = element(terms.coeff(i, j));
        value += weights.coeff(i, j) * term.value;
        term.spread(weights.coeff(i, j), next);
      }
      return value;
    });
  } else {
    return math::eval(math::rows_dot_product(settled(left), settled(right)));
  }
}
}  // namespace fused
