// Priors on the hyperparameters theta. Additive constants are dropped.

// The codes of theta_prior. 0 marks a theta that is fixed or has a joint prior.
int loggamma_code() { return 1; }
int normal_code() { return 2; }
int pc_prec_code() { return 3; }

/** How many entries of x equal value. */
int count_equal(array[] int x, int value) {
  int count = 0;
  for (entry in x) {
    count += entry == value;
  }
  return count;
}

/** The positions of the entries of x that equal value. */
array[] int which_equal(array[] int x, int value) {
  array[count_equal(x, value)] int positions;
  int found = 0;
  for (n in 1 : size(x)) {
    if (x[n] == value) {
      found += 1;
      positions[found] = n;
    }
  }
  return positions;
}

/** exp(theta) ~ Gamma(shape, rate), Jacobian included. */
real loggamma_log_prior(vector theta, data vector shape, data vector rate) {
  return dot_product(shape, theta) - dot_product(rate, exp(theta));
}

/** theta ~ Normal(location, 1 / precision). */
real normal_log_prior(vector theta, data vector location, data vector precision) {
  return -0.5 * dot_product(precision, square(theta - location));
}

/** sd = exp(-theta / 2) is exponential with P(sd > u) = alpha, Jacobian included. */
real pc_prec_log_prior(vector theta, data vector u, data vector alpha) {
  return dot_product(log(alpha) ./ u, exp(-0.5 * theta)) - 0.5 * sum(theta);
}
