// The posterior of the coefficients and theta, where it is dear to evaluate and nearly normal: from
// many rows, or with many groups integrated out by quadrature. The wrapper draws any effects back.
//
// It is a normal law, plus a departure that the wrapper computes at K centres and that radial basis
// functions interpolate. See docs/algebra.md#nearly-normal-posteriors, also for its checks.
data {
  int<lower=1> D;
  vector[D] mode;
  matrix[D, D] whitening;
  real<lower=0> width;                // of the basis functions, in sds
  int<lower=1> K;
  matrix[K, D] centres;               // in widths from the mode
  vector[K] basis_weight;
  vector[D] slope;                    // of the departure's linear trend
}
transformed data {
  vector[K] one_plus_squares = 1 + rows_dot_self(centres);
}
parameters {
  vector[D] raw;
}
model {
  vector[D] standard = whitening * (raw - mode);
  vector[D] place = standard / width;
  vector[K] basis = inv(sqrt(one_plus_squares + dot_self(place) - centres * (2 * place)));
  target += dot_product(slope, place) + dot_product(basis_weight, basis) - 0.5 * dot_self(standard);
}
