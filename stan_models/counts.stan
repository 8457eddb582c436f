// Poisson or negative binomial counts with excess zeros, or with a formula for the size.
// The count's own mean is exposure * exp(eta), in the first block of eta. With probability prob a
// row is 0. Otherwise it follows the count's law, and past a hurdle it does so given y > 0.
//
// log size and logit prob follow in that order, each in theta or in a further block of eta.
functions {
  #include functions/common.stan
  #include functions/stirling.stan
}
data {
  #include predictor/data.stan
  int<lower=1, upper=N> R;            // the rows in each block
  // A row may stand for several with one eta and exposure, whose counts are all 0 or all positive.
  // If the size has a formula, their counts must be equal.
  vector<lower=1>[R] copies;
  vector<lower=0>[R] y;               // their total. It is real, so that counts may pass 2^31
  vector<lower=0>[R] exposure;
  int<lower=1> V;
  vector<lower=0>[V] count_value;     // the different counts
  vector<lower=0>[V] count_times;     // and how often each occurs
  int<lower=0, upper=2> zero_law;     // 0 the count's own, 1 inflated, 2 hurdle
  int<lower=0, upper=2> size_source;  // 0 none (Poisson), 1 theta, 2 eta
  int<lower=(zero_law > 0), upper=2 * (zero_law > 0)> zero_source;  // the same codes

  #include predictor/aids.stan
}
transformed data {
  #include predictor/transformed_data.stan
  if (N != R * (1 + (size_source == 2) + (zero_source == 2))) {
    reject("N must be R times the count of predictors");
  }
  int prob_theta = 1 + (size_source == 1);
  // The rows that the count's law serves without a mixture, and the others.
  array[R] int is_counted;
  for (r in 1 : R) {
    is_counted[r] = zero_law == 0 || y[r] > 0;
  }
  int N_counted = sum(is_counted);
  int N_zero = R - N_counted;
  array[N_counted] int counted = which_equal(is_counted, 1);
  array[N_zero] int zero = which_equal(is_counted, 0);
  vector[N_counted] counted_copies = copies[counted];
  vector[N_counted] count = y[counted] ./ counted_copies;
  vector[N_zero] zero_copies = copies[zero];
  vector[R] log_exposure = log(exposure);
}
parameters {
  #include predictor/parameters.stan
}
transformed parameters {
  #include predictor/transformed_parameters.stan
}
model {
  #include predictor/model.stan
  vector[R] log_mu = head(eta, R) + log_exposure;
  target += dot_product(y, log_mu);

  vector[R] hazard;                   // minus the log of the count's own probability of 0
  if (size_source == 0) {
    hazard = exp(log_mu);
  } else if (size_source == 1) {
    vector[R] excess = log1p_exp(log_mu - theta[1]);
    vector[V] nu = rep_vector(exp(theta[1]), V);
    hazard = exp(theta[1]) * excess;
    target += dot_product(count_times, log_rising_excess(nu, count_value)) - dot_product(y, excess);
  } else {
    vector[R] log_nu = segment(eta, R + 1, R);
    vector[R] excess = log1p_exp(log_mu - log_nu);
    vector[N_counted] nu = exp(log_nu[counted]);
    hazard = exp(log_nu) .* excess;
    target += dot_product(counted_copies, log_rising_excess(nu, count)) - dot_product(y, excess);
  }
  vector[N_counted] counted_hazard = hazard[counted];
  target += -dot_product(counted_copies, counted_hazard);
  if (zero_law == 2) {
    target += -dot_product(counted_copies, log(1e-300 - expm1(-counted_hazard)));  // never infinite
  }

  // P(0) is (exp(logit) + the count's own P(0), unless past a hurdle) / (1 + exp(logit)).
  vector[N_zero] logit_of_zeros;
  if (zero_source == 1) {
    logit_of_zeros = rep_vector(theta[prob_theta], N_zero);
    target += -sum(copies) * log1p_exp(theta[prob_theta]);
  } else if (zero_source == 2) {
    vector[R] logits = tail(eta, R);
    logit_of_zeros = logits[zero];
    target += -dot_product(copies, log1p_exp(logits));
  }
  if (N_zero > 0) {
    target += dot_product(zero_copies, logit_of_zeros);
    if (zero_law == 1) {
      target += dot_product(zero_copies, log1p_exp(-hazard[zero] - logit_of_zeros));
    }
  }
}
generated quantities {
  vector[size_source == 1] size = exp(head(theta, size_source == 1));
  vector[zero_source == 1] prob;
  if (zero_source == 1) {
    prob[1] = inv_logit(theta[prob_theta]);
  }
  #include predictor/generated_quantities.stan
}
