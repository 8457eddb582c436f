// Normal or Student-t responses with a formula for the noise. The first block of eta is the mean,
// and the second is the log of the sd at weight 1. With a t, theta starts with log(dof - 2).
functions {
  #include functions/common.stan
}
data {
  #include predictor/data.stan
  int<lower=N %/% 2, upper=N %/% 2> R;  // the rows in each block
  vector[R] y;
  vector<lower=0>[R] weight;
  int<lower=0, upper=1> is_student;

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
  vector[R] log_sd = tail(eta, R);
  vector[R] squares = weight .* square((y - head(eta, R)) .* exp(-log_sd));
  target += -sum(log_sd);
  if (is_student) {
    real nu = 2 + exp(theta[1]);
    target += -R * (0.5 * theta[1] + lbeta(0.5 * nu, 0.5))
              - 0.5 * (nu + 1) * sum(log1p(exp(-theta[1]) * squares));
  } else {
    target += -0.5 * sum(squares);
  }
}
generated quantities {
  vector[is_student] dof = 2 + exp(head(theta, is_student));
  #include predictor/generated_quantities.stan
}
