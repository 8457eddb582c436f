// Indexing, reshaping and assignment of vectors, for lean.py to put in place of Stan's. Stan's copy
// each array of indices, and build error messages on the heap whether or not there is an error.
// Any other case goes to Stan, and so does any fault, to be reported in its words.
namespace quick {
using stan::math::var;
using stan::model::index_min_max;

// Stan's index_multi, without the copy. It does not outlive its statement.
struct Picks {
  const std::vector<int>& positions;

  explicit Picks(const std::vector<int>& positions) : positions(positions) {}
  Eigen::Index size() const { return positions.size(); }
  bool are_within(Eigen::Index last) const {
    return std::all_of(positions.begin(), positions.end(),
                       [=](int position) { return position >= 1 && position <= last; });
  }
};

template <typename Index>
const Index& for_stan(const Index& index) { return index; }
inline auto for_stan(const Picks& picks) { return stan::model::index_multi(picks.positions); }

template <typename... T>
constexpr bool are_vectors = (stan::is_eigen_col_vector<T>::value && ...);
template <typename Kind, typename... Indices>
constexpr bool has = (std::is_same_v<Kind, std::decay_t<Indices>> || ...);
template <typename Kind, typename... Indices>
constexpr bool is_only = sizeof...(Indices) == 1 && has<Kind, Indices...>;

template <typename T>
auto picked(const T& vector, const char* name, const Picks& picks) {
  const auto& all = stan::math::to_ref(vector);
  const int last = all.size();
  Eigen::Matrix<stan::value_type_t<T>, -1, 1> result(picks.size());
  auto* next = result.data();
  for (const int position : picks.positions) {
    if (position < 1 || position > last) {
      stan::math::check_range("vector[multi] indexing", name, last, position);  // throws
    }
    *next++ = all.coeff(position - 1);
  }
  return result;
}

template <typename T, typename... Indices>
decltype(auto) rvalue(T&& from, const char* name, Indices&&... at) {
  if constexpr (are_vectors<T> && is_only<Picks, Indices...>) {
    return picked(from, name, at...);
  } else if constexpr (has<Picks, Indices...>) {  // evaluated while Stan's copy is still there
    using Result = decltype(stan::model::rvalue(from, name, for_stan(at)...));
    return stan::plain_type_t<Result>(stan::model::rvalue(from, name, for_stan(at)...));
  } else {
    return stan::model::rvalue(std::forward<T>(from), name, std::forward<Indices>(at)...);
  }
}

// Stan's grows an array one element at a time.
template <typename T>
decltype(auto) segment(T&& from, std::size_t first, std::size_t count) {
  if constexpr (stan::is_std_vector<T>::value) {
    if (first >= 1 && count <= from.size() && first - 1 <= from.size() - count) {
      return std::decay_t<T>(from.begin() + first - 1, from.begin() + first - 1 + count);
    }
  }
  return stan::math::segment(std::forward<T>(from), first, count);
}

template <typename T, bool = are_vectors<T>>
constexpr bool is_contiguous = false;
template <typename T>
constexpr bool is_contiguous<T, true>
    = (T::Flags & Eigen::DirectAccessBit) && T::InnerStrideAtCompileTime == 1;

// A view where it can be one, which does not outlive its statement.
template <typename T, typename... Sizes>
decltype(auto) to_matrix(T&& from, Sizes... sizes) {
  if constexpr (is_contiguous<std::decay_t<T>> && sizeof...(sizes) == 2) {
    stan::math::check_size_match("to_matrix", "rows * columns", (sizes * ...), "vector size",
                                 from.size());
    return Eigen::Map<const Eigen::Matrix<stan::value_type_t<T>, -1, -1>>(from.data(), sizes...);
  } else {
    return stan::math::to_matrix(std::forward<T>(from), sizes...);
  }
}

// Each of these says whether it has assigned.
template <typename Left, typename Right>
bool assigned(Left& left, Right&& right) {
  if (left.rows() != right.rows() || left.cols() != right.cols()) {
    return false;
  }
  if constexpr (stan::is_var<stan::value_type_t<Left>>::value
                && std::is_arithmetic_v<stan::value_type_t<Right>>) {
    var last = 0.0;  // a run of equal constants shares an entry on the tape
    left = right.unaryExpr([&](double x) { return x == last.val() ? last : last = x; });
  } else {
    left = std::forward<Right>(right);
  }
  return true;
}

template <typename Left, typename Right>
bool assigned(Left& left, const Right& right, const index_min_max& range) {
  if (range.min_ < 1 || range.max_ < range.min_ || range.max_ > left.size()) {
    return false;
  }
  auto part = left.segment(range.min_ - 1, range.max_ - range.min_ + 1);
  return assigned(part, right);
}

template <typename Left, typename Right>
bool assigned(Left& left, const Right& right, const Picks& picks) {
  if (picks.size() != right.size() || !picks.are_within(left.size())) {
    return false;
  }
  const auto& values = stan::math::to_ref(right);
  for (Eigen::Index i = 0; i < picks.size(); ++i) {
    left.coeffRef(picks.positions[i] - 1) = values.coeff(i);
  }
  return true;
}

template <typename Left, typename Right, typename... Indices>
void assign(Left&& left, Right&& right, const char* name, const Indices&... at) {
  constexpr bool is_whole
      = sizeof...(at) == 0 && stan::is_eigen<Left>::value && stan::is_eigen<Right>::value;
  constexpr bool is_part = are_vectors<Left, Right>
                           && (is_only<Picks, Indices...> || is_only<index_min_max, Indices...>);
  if constexpr (is_whole || is_part) {
    if (assigned(left, std::forward<Right>(right), at...)) {
      return;
    }
  }
  stan::model::assign(std::forward<Left>(left), std::forward<Right>(right), name, for_stan(at)...);
}
}  // namespace quick
