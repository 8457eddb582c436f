// Proportions with a beta law.
functions {
  #include functions/common.stan
}
data {
  #include predictor/data.stan
  #include proportions/data.stan
  vector<lower=0, upper=1>[R] y;

  #include predictor/aids.stan
}
transformed data {
  #include predictor/transformed_data.stan
  if (min(y) == 0 || max(y) == 1) {
    reject("Every y must lie strictly between 0 and 1");
  }
  vector[R] log_y = log(y);
  vector[R] log_rest = log1m(y);
}
parameters {
  #include predictor/parameters.stan
}
transformed parameters {
  #include predictor/transformed_parameters.stan
}
model {
  #include predictor/model.stan
  vector[R] logits = head(eta, R);
  vector[R] first = inv_logit(logits);
  vector[R] second = inv_logit(-logits);
  if (phi_source == 1) {
    real common_phi = exp(theta[1]);
    first *= common_phi;
    second *= common_phi;
    target += R * lgamma(common_phi);
  } else {
    vector[R] row_phi = exp(tail(eta, R));
    first = first .* row_phi;
    second = second .* row_phi;
    target += sum(lgamma(row_phi));
  }
  target += dot_product(log_y, first) + dot_product(log_rest, second)
            - sum(lgamma(first)) - sum(lgamma(second));
}
generated quantities {
  vector[phi_source == 1] phi = exp(head(theta, phi_source == 1));
  #include predictor/generated_quantities.stan
}
