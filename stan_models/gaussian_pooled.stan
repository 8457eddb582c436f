// gaussian.stan for groups that each have a mean and a pooled precision, with no covariate.
//
// As nu0 grows the precisions close in on 1 / sigma0_sq, which makes a funnel. A whole number
// cannot be a coordinate, so nu0 stays summed out and a real `nu` joins the parameters. Its law
// given the precisions is close to nu0's, and integrates to 1, so the posterior of the rest is
// unchanged. Each log precision is then measured from where that nu would put it.
functions {
  #include functions/pooling.stan
}
data {
  int<lower=1> S;                     // groups
  vector<lower=1>[S] group_rows;
  vector<lower=0>[S] group_weight;    // the sum of the rows' weights
  vector[S] group_mean;               // weighted
  vector<lower=0>[S] group_squares;   // weighted, about that mean

  real mu_mean;
  real<lower=0> mu_precision;
  // The gamma priors of sigma0_sq, and then of the precision of the groups' means.
  vector<lower=0>[2] gamma_shape;
  vector<lower=0>[2] gamma_rate;
  real<lower=0> nu0_alpha;
  array[2] int<lower=1> nu0_range;

  // Of mu, and of the logs of those two. They change the speed alone.
  vector[3] center;
  vector[3] spread;
}
transformed data {
  int pooled = 1;
  #include strata/transformed_data.stan
  vector[S] half_df = 0.5 * (group_rows - 1);
  vector[S] half_squares = 0.5 * group_squares;
  vector[S] inverse_weight = inv(group_weight);
  real nu_shape = 0.5 * S + 1;
}
parameters {
  vector[3] shared_raw;
  vector[1] nu_raw;
  vector[S] precision_raw;
}
model {
  vector[3] shared = center + spread .* shared_raw;
  real mu = shared[1];
  vector[2] positive = exp(shared[2 : 3]);
  real sigma0_sq = positive[1];
  target += dot_product(gamma_shape, shared[2 : 3]) - dot_product(gamma_rate, positive)
            - 0.5 * mu_precision * square(mu - mu_mean);

  // Given nu and the squares within its group, a precision would be Gamma(shape, rate).
  real log_nu = nu_raw[1];
  real nu = exp(log_nu);
  vector[S] shape = 0.5 * nu + half_df;
  vector[S] log_shape = log(shape);
  vector[S] log_tau
    = log_shape - log(0.5 * nu * sigma0_sq + half_squares) + precision_raw ./ sqrt(shape);
  target += -0.5 * sum(log_shape);

  // As in nu0_log_weights, but nu's law needs the distance too, and the likelihood tau.
  vector[S] tau = exp(log_tau);
  real distance = 0.5 * (sigma0_sq * sum(tau) - sum(log_tau) - S * (shared[2] + 1));
  target += log_sum_exp(nu0_base - distance * nu0_values);
  real nu_rate = distance + nu0_alpha;
  target += nu_shape * (log(nu_rate) + log_nu) - nu_rate * nu;

  vector[S] mean_variance = inv(positive[2]) + inverse_weight ./ tau;
  target += dot_product(half_df, log_tau) - dot_product(half_squares, tau)
            - 0.5 * sum(log(mean_variance) + square(group_mean - mu) ./ mean_variance);
}
