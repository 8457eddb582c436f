// Counts with excess zeros. With probability prob a count is 0. Otherwise it follows the Poisson or
// the negative binomial law, and past a hurdle it does so given y > 0.
//
// mu is that law's own mean, and size is neg_binomial_2's phi. Either y and mu are an int and a
// real, or they are an array[] int and a vector, which give the sum. prob may then be a vector too.

// Inner workings. An infinite size stands for the Poisson law.

/** log P(0) under the count's own law. It rejects arguments outside their domains. */
real excess_zeros_inner_log_zero(real mu, real size, real prob) {
  if (!(mu > 0 && mu < positive_infinity() && size > 0 && prob >= 0 && prob <= 1)) {
    reject("excess zeros: mu is ", mu, ", size is ", size, " and prob is ", prob,
           ", but mu must be positive and finite, size positive, and prob between 0 and 1");
  }
  return size == positive_infinity() ? -mu : -size * log1p(mu / size);
}

real excess_zeros_inner_sum(array[] int y, vector mu, real size, vector prob, int has_hurdle) {
  int N = num_elements(y);
  if (rows(mu) != N || rows(prob) != N) {
    reject("excess zeros: y, mu and prob differ in size");
  }
  real total = 0;
  for (n in 1 : N) {
    real log_zero = excess_zeros_inner_log_zero(mu[n], size, prob[n]);
    if (y[n] == 0) {
      total += has_hurdle ? log(prob[n]) : log_sum_exp(log(prob[n]), log1m(prob[n]) + log_zero);
    } else {
      total += log1m(prob[n]) - (has_hurdle ? log1m_exp(log_zero) : 0);
      total += size == positive_infinity() ? poisson_lpmf(y[n] | mu[n])
                                           : neg_binomial_2_lpmf(y[n] | mu[n], size);
    }
  }
  return total;
}

/** Past a hurdle it draws the time of a Poisson process's first event, and counts those after. */
int excess_zeros_inner_rng(real mu, real size, real prob, int has_hurdle) {
  real log_zero = excess_zeros_inner_log_zero(mu, size, prob);
  real hazard = has_hurdle ? -log1p(uniform_rng(0, 1) * expm1(log_zero)) : 0;
  real left = mu - hazard;
  if (size < positive_infinity()) {
    real waited = size * expm1(hazard / size);
    left = (mu - waited) * gamma_rng(size + has_hurdle, size + waited);
  }
  int count = has_hurdle + poisson_rng(fmax(left, 1e-300));
  return bernoulli_rng(prob) ? 0 : count;
}

// Zero-inflated Poisson.
real zeroinflatedpoisson_lpmf(int y, real mu, real prob) {
  return excess_zeros_inner_sum({y}, [mu]', positive_infinity(), [prob]', 0);
}
real zeroinflatedpoisson_lpmf(array[] int y, vector mu, real prob) {
  return excess_zeros_inner_sum(y, mu, positive_infinity(), rep_vector(prob, rows(mu)), 0);
}
real zeroinflatedpoisson_lpmf(array[] int y, vector mu, vector prob) {
  return excess_zeros_inner_sum(y, mu, positive_infinity(), prob, 0);
}
int zeroinflatedpoisson_rng(real mu, real prob) {
  return excess_zeros_inner_rng(mu, positive_infinity(), prob, 0);
}

// Zero-inflated negative binomial.
real zeroinflatednbinomial_lpmf(int y, real mu, real size, real prob) {
  return excess_zeros_inner_sum({y}, [mu]', size, [prob]', 0);
}
real zeroinflatednbinomial_lpmf(array[] int y, vector mu, real size, real prob) {
  return excess_zeros_inner_sum(y, mu, size, rep_vector(prob, rows(mu)), 0);
}
real zeroinflatednbinomial_lpmf(array[] int y, vector mu, real size, vector prob) {
  return excess_zeros_inner_sum(y, mu, size, prob, 0);
}
int zeroinflatednbinomial_rng(real mu, real size, real prob) {
  return excess_zeros_inner_rng(mu, size, prob, 0);
}

// Poisson past a hurdle.
real hurdlepoisson_lpmf(int y, real mu, real prob) {
  return excess_zeros_inner_sum({y}, [mu]', positive_infinity(), [prob]', 1);
}
real hurdlepoisson_lpmf(array[] int y, vector mu, real prob) {
  return excess_zeros_inner_sum(y, mu, positive_infinity(), rep_vector(prob, rows(mu)), 1);
}
real hurdlepoisson_lpmf(array[] int y, vector mu, vector prob) {
  return excess_zeros_inner_sum(y, mu, positive_infinity(), prob, 1);
}
int hurdlepoisson_rng(real mu, real prob) {
  return excess_zeros_inner_rng(mu, positive_infinity(), prob, 1);
}

// Negative binomial past a hurdle.
real hurdlenbinomial_lpmf(int y, real mu, real size, real prob) {
  return excess_zeros_inner_sum({y}, [mu]', size, [prob]', 1);
}
real hurdlenbinomial_lpmf(array[] int y, vector mu, real size, real prob) {
  return excess_zeros_inner_sum(y, mu, size, rep_vector(prob, rows(mu)), 1);
}
real hurdlenbinomial_lpmf(array[] int y, vector mu, real size, vector prob) {
  return excess_zeros_inner_sum(y, mu, size, prob, 1);
}
int hurdlenbinomial_rng(real mu, real size, real prob) {
  return excess_zeros_inner_rng(mu, size, prob, 1);
}
