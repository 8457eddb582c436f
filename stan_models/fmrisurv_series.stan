// fmrisurv.stan with no latent term and no quadrature. Near the mode each row's log likelihood is
// a polynomial in its eta and in theta[1], which the wrapper fits as accurately as the quadrature.
// The two differ only beyond a radius from its middle, so discard a run that comes near that.
functions {
  #include functions/common.stan
}
data {
  #include predictor/data.stan
  vector[N] eta_middle;
  vector<lower=0>[N] eta_radius;
  real theta_middle;
  real<lower=0> theta_radius;
  real<lower=0> radius_in_sds;
  // The coefficients, by rising powers of eta and within those of theta[1], each put on (-1, 1).
  int<lower=1> eta_terms;
  array[eta_terms] int<lower=1> theta_terms;
  matrix[N, sum(theta_terms)] series;

  #include predictor/aids.stan
}
transformed data {
  #include predictor/transformed_data.stan
  int most_terms = max(theta_terms);
  array[eta_terms] int last_term = cumulative_sum(theta_terms);
}
parameters {
  #include predictor/parameters.stan
}
transformed parameters {
  #include predictor/transformed_parameters.stan
}
model {
  #include predictor/model.stan
  vector[N] u = (eta - eta_middle) ./ eta_radius;
  real v = (theta[1] - theta_middle) / theta_radius;
  // A long step may land out of range. It gets the value at the edge, less a normal tail.
  real excess = fmax(1, max(square(append_row(u, v))));
  u /= sqrt(excess);
  v /= sqrt(excess);
  target += -0.5 * square(radius_in_sds) * (excess - 1);

  vector[most_terms] powers = ones_vector(most_terms);
  for (j in 2 : most_terms) {
    powers[j] = powers[j - 1] * v;
  }
  vector[N] log_likelihood = zeros_vector(N);
  for (done in 0 : (eta_terms - 1)) {
    int k = eta_terms - done;
    log_likelihood = log_likelihood .* u
                     + block(series, 1, last_term[k] - theta_terms[k] + 1, N, theta_terms[k])
                       * head(powers, theta_terms[k]);
  }
  target += sum(log_likelihood);
}
