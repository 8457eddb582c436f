// What lean.py puts after Stan's own header, in a program that a fit compiles.
#include <charconv>
#include <locale>
#ifdef __GLIBC__
#include <malloc.h>
#endif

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

#ifdef __GLIBC__
// Or else each gradient's memory goes back to the system, and the next one asks for it again.
static const bool keeps_memory
    = mallopt(M_TRIM_THRESHOLD, 1 << 28) && mallopt(M_MMAP_THRESHOLD, 1 << 25);
#endif

#ifdef __cpp_lib_to_chars
// Where all digits are asked for, the fewest that read back exactly take a tenth of printf's time.
struct shortest_digits : std::num_put<char> {
  iter_type do_put(iter_type out, std::ios_base& stream, char fill, double value) const override {
    if (stream.precision() < std::numeric_limits<double>::max_digits10) {
      return std::num_put<char>::do_put(out, stream, fill, value);
    }
    char text[32];
    return std::copy(text, std::to_chars(text, std::end(text), value).ptr, out);
  }
};

static const std::locale earlier_locale
    = std::locale::global(std::locale(std::locale(), new shortest_digits));
#endif
