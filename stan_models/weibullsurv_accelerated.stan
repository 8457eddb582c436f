// weibullsurv.stan in R-INLA's variant 1, with the cumulative hazard H(t) = (exp(eta) * t)^alpha.
functions {
  #include functions/common.stan
  #include functions/links.stan
  #include functions/times.stan
}
data {
  #include predictor/data.stan
  #include weibull/data.stan

  #include predictor/aids.stan
}
transformed data {
  #include predictor/transformed_data.stan
  vector[N] eta_drift = zeros_vector(N);
  #include weibull/transformed_data.stan
}
parameters {
  #include predictor/parameters.stan
}
transformed parameters {
  #include predictor/transformed_parameters.stan
  real alpha = exp(theta[1] / 10);
}
model {
  #include predictor/model.stan
  eta *= alpha;
  #include weibull/model.stan
}
generated quantities {
  #include predictor/generated_quantities.stan
}
