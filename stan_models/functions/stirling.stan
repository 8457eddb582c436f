// For densities whose log gamma terms cancel as a shape parameter grows.

/** lgamma(x) less Stirling's (x - 1/2) log(x) - x + log(2 pi) / 2, to 1e-11 at any x > 0. */
vector stirling_remainder(vector x) {
  // The series holds at x + 8, and gamma(x + 1) = x gamma(x) leads back from there.
  vector[rows(x)] r = inv(x + 8);
  vector[rows(x)] r2 = square(r);
  vector[rows(x)] u = x .* r;  // (1 - k r) (1 - (8 - k) r) = u + k (8 - k) r^2
  return r .* (1.0 / 12 - r2 .* (1.0 / 360 - r2 .* (1.0 / 1260 - r2 / 1680)))
         + (x + 0.5) .* log1p(8 ./ x) - 8
         - log((1 - 4 * r) .* (u + 7 * r2) .* (u + 12 * r2) .* (u + 15 * r2));
}

/** lgamma(a + y) - lgamma(a) - y log(a), for a = shape. It tends to 0 as a grows. */
vector log_rising_excess(vector shape, data vector y) {
  vector[rows(shape)] a = shape + 1e-280;  // or y / a could overflow, and pass for a peak
  vector[rows(shape)] total = a + y;
  return (total - 0.5) .* log1p(y ./ a) - y + stirling_remainder(total) - stirling_remainder(a);
}
