// Weibull times, censored and truncated, with the cumulative hazard H(t) = exp(eta) * t^alpha.
// theta starts with 10 log alpha. With t0 the truncation time, h the hazard and
// S(a, b) = exp(H(a) - H(b)) the chance of lasting from a to b, a row's likelihood is
//
//   event 0   S(t0, time)
//   event 1   S(t0, time) * h(time)
//   event 2   1 - S(t0, time)
//   event 3   S(t0, time) * (1 - S(time, time2))
//   event 4   S(t0, time) * h(time) / (1 - S(t0, time2))
functions {
  #include functions/common.stan
  #include functions/links.stan

  #include functions/times.stan
}
data {
  #include predictor/data.stan
  #include weibull/data.stan

  #include predictor/aids.stan
  vector[P] beta_drift;               // beta moves by this times alpha; zeros will do
}
transformed data {
  #include predictor/transformed_data.stan
  real alpha_center = exp(0.1 * (theta_prior[1] == pc_alphaw_code()
                                 ? pc_alphaw_theta(theta_center[1], theta_param[1, 1])
                                 : theta_center[1]));
  // The includes know nothing of the drift. With their eta, log H(t) is
  // eta - alpha_center * eta_drift + alpha * (log(t) + eta_drift).
  vector[N] eta_drift = zeros_vector(N);
  vector[P] contrast_drift;
  if (P > 0) {
    eta_drift = X * beta_drift;
    contrast_drift = beta_contrast * beta_drift;
  }
  #include weibull/transformed_data.stan
}
parameters {
  #include predictor/parameters.stan
}
transformed parameters {
  #include predictor/transformed_parameters.stan
  real alpha = exp(theta[1] / 10);
  if (P > 0) {
    beta += (alpha - alpha_center) * beta_drift;  // a shear, whose Jacobian is 1
  }
}
model {
  #include predictor/model.stan
  if (P > 0) {
    // What the drift changes in the coefficients' normal prior.
    vector[P] shift = (alpha - alpha_center) * contrast_drift;
    target += -dot_product(beta_precision .* shift,
                           contrast_scaled * beta_step - contrast_mean + 0.5 * shift);
  }
  eta -= alpha_center * eta_drift;
  #include weibull/model.stan
}
generated quantities {
  #include predictor/generated_quantities.stan
}
