// Successes among a known number of trials. The family has no hyperparameter.
functions {
  #include functions/common.stan
  #include functions/links.stan
}
data {
  #include predictor/data.stan
  vector<lower=0>[N] trials;          // real, so that counts may pass 2^31
  vector<lower=0, upper=trials>[N] y;
  int<lower=1, upper=3> link;         // 1 logit, 2 probit, 3 cloglog

  #include predictor/aids.stan
}
transformed data {
  #include predictor/transformed_data.stan
  vector[N] failures = trials - y;
  vector[N] above_half = y - 0.5 * trials;
  int are_trials_few = sum(trials) < 1e8;
  // Apart from the logit's, each tail costs time, and a single trial needs only one of the two.
  int N_tailed = link == 1 ? 0 : N;
  array[N_tailed] int has_success;
  array[N_tailed] int has_failure;
  for (n in 1 : N_tailed) {
    has_success[n] = y[n] > 0;
    has_failure[n] = failures[n] > 0;
  }
  int N_success = sum(has_success);
  int N_failure = sum(has_failure);
  array[N_success] int with_success = which_equal(has_success, 1);
  array[N_failure] int with_failure = which_equal(has_failure, 1);
}
parameters {
  #include predictor/parameters.stan
}
transformed parameters {
  #include predictor/transformed_parameters.stan
}
model {
  #include predictor/model.stan
  if (link == 1 && are_trials_few) {
    // log1p_exp in half the time. Rounding costs each trial 1e-16 of log density.
    vector[N] magnitude = abs(eta);
    target += dot_product(above_half, eta) - 0.5 * dot_product(trials, magnitude)
              - dot_product(trials, log(1 + exp(-magnitude)));
  } else if (link == 1) {
    target += dot_product(y, eta) - dot_product(trials, log1p_exp(eta));
  } else {
    if (N_success > 0) {
      vector[N_success] eta_success = eta[with_success];
      target += dot_product(y[with_success],
                            link == 2 ? log_Phi(eta_success) : log_inv_cloglog(eta_success));
    }
    if (N_failure > 0) {
      vector[N_failure] eta_failure = eta[with_failure];
      vector[N_failure] opposite = -eta_failure;
      target += dot_product(failures[with_failure],
                            link == 2 ? log_Phi(opposite) : -exp(eta_failure));
    }
  }
}
generated quantities {
  #include predictor/generated_quantities.stan
}
