// Normal responses with two predictors. eta holds the means, and then the log sds.
functions {
  #include functions/common.stan
}
data {
  #include predictor/data.stan
  int<lower=0> rows_in_block;
  vector[rows_in_block] y;

  #include predictor/aids.stan
}
transformed data {
  #include predictor/transformed_data.stan
}
parameters {
  #include predictor/parameters.stan
}
transformed parameters {
  #include predictor/transformed_parameters.stan
}
model {
  #include predictor/model.stan
  vector[rows_in_block] log_sd = tail(eta, rows_in_block);
  target += -0.5 * dot_self((y - head(eta, rows_in_block)) .* exp(-log_sd)) - sum(log_sd);
}
generated quantities {
  #include predictor/generated_quantities.stan
}
