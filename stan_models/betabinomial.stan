// Successes among a known number of trials, whose probability has a beta law.
functions {
  #include functions/common.stan
  #include functions/stirling.stan
}
data {
  #include predictor/data.stan
  #include proportions/data.stan
  vector<lower=0>[R] trials;          // real, so that counts may pass 2^31
  vector<lower=0, upper=trials>[R] y;

  #include predictor/aids.stan
}
transformed data {
  #include predictor/transformed_data.stan
  vector[3 * R] counts = append_row(append_row(y, trials - y), trials);
  vector[3 * R] power = append_row(ones_vector(2 * R), -ones_vector(R));
}
parameters {
  #include predictor/parameters.stan
}
transformed parameters {
  #include predictor/transformed_parameters.stan
}
model {
  #include predictor/model.stan
  // The binomial's log likelihood, and what the beta law adds. That vanishes as phi grows.
  vector[R] logits = head(eta, R);
  target += dot_product(y, logits) - dot_product(trials, log1p_exp(logits));
  vector[R] row_phi = exp(phi_source == 1 ? rep_vector(theta[1], R) : tail(eta, R));
  vector[3 * R] shapes = append_row(append_row(row_phi .* inv_logit(logits),
                                               row_phi .* inv_logit(-logits)), row_phi);
  target += dot_product(power, log_rising_excess(shapes, counts));
}
generated quantities {
  vector[phi_source == 1] phi = exp(head(theta, phi_source == 1));
  #include predictor/generated_quantities.stan
}
