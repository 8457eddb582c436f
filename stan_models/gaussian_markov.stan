// The posterior of theta alone, for normal responses with one rw1 or ar1 term and one stratum.
// theta holds log tau, the term's log precision, and for ar1 rho's theta. The coefficients and
// the effects are integrated out, and the wrapper draws them back.
//
// Each node's mean response, less rho times the one before, is a step of the term plus the noise
// of two nodes. So these innovations have a tridiagonal covariance. Unlike the effects' precision,
// it loses no digits as the noise or the term vanishes.
functions {
  #include functions/hyper.stan
  #include functions/markov.stan
}
data {
  #include hyper/data.stan
  #include hyper/aids.stan

  int<lower=1> N;                     // rows
  int<lower=3> M;                     // nodes that have rows
  int<lower=1> R;                     // columns: the design's, then the response
  matrix[M, R] node_mean;
  vector<lower=0>[M] node_noise;      // each mean's variance at tau = 1
  matrix[R, R] within;                // weighted sums of products about those means
  matrix[R, R] root_prior;            // what the coefficients' priors add to them

  int<lower=0, upper=1> is_walk;      // 1 is rw1 with a sum of zero, 0 is ar1
  vector<lower=0>[M - 1] gap;         // rw1: each step's variance at precision 1; ar1: its length
  // A walk's first innovation is replaced by its level: a weighted mean of the nodes' means,
  // to which the walk adds only what it does at nodes without rows.
  vector[is_walk * M] level_weight;
  real<lower=0> level_variance;       // of that, at precision 1
}
transformed data {
  #include hyper/transformed_data.stan
  int K = M - is_walk;                // innovations
  int C = R + is_walk;
  int rounds = halving_count(K);
  array[rounds + 1] int sizes = halvings(K, rounds);
  array[K] int odd = linspaced_int_array(K, 1, 2 * K - 1);
  array[K] int even = linspaced_int_array(K, 2, 2 * K);
  matrix[M - 1, R] earlier = node_mean[1 : (M - 1)];
  vector[M - 1] earlier_noise = head(node_noise, M - 1);
  vector[is_walk * M] with_level;     // each mean's covariance with the level, at tau = 1
  if (is_walk) {
    with_level = level_weight .* node_noise;
  }
}
parameters {
  vector[F] theta_raw;
}
transformed parameters {
  #include hyper/transformed_parameters.stan
}
model {
  target += theta_log_density + bump_total(theta, bump_theta, bump);

  // Variances are in units of 1 / tau.
  real ratio = exp(theta[1] - theta[2]);
  vector[K] pivots;
  vector[K + 1] links;
  matrix[K, C] innovations;
  if (is_walk) {
    pivots = ratio * gap + (tail(node_noise, K) + earlier_noise);
    links = append_row(append_row(0, segment(node_noise, 2, K - 1)), 0);
    innovations
      = append_col(node_mean[2 : M] - earlier, tail(with_level, K) - head(with_level, K));
  } else {
    vector[M - 1] rho = rep_vector(tanh(0.5 * theta[3]), M - 1);
    if (max(gap) > 1) {
      rho = pow(tanh(0.5 * theta[3]), gap);
    }
    vector[M - 1] kept = square(rho);
    pivots = node_noise + append_row(ratio, ratio * (1 - kept) + kept .* earlier_noise);
    links = append_row(append_row(0, rho .* earlier_noise), 0);
    innovations = append_row(node_mean[1], node_mean[2 : M] - rep_matrix(rho, R) .* earlier);
  }
  vector[C * C + 1] reduced = tridiagonal_products(pivots, links, innovations, sizes, odd, even);
  matrix[C, C] products = to_matrix(head(reduced, C * C), C, C);
  real log_determinant = reduced[C * C + 1];
  matrix[R, R] root = within + products[1 : R, 1 : R] + root_prior * exp(-theta[1]);
  if (is_walk) {
    row_vector[R] level = level_weight' * node_mean - products[C, 1 : R];
    real variance = dot_product(level_weight, with_level) + ratio * level_variance - products[C, C];
    root += level' * level / variance;
    log_determinant += log(variance);
  }
  vector[R] last = diagonal(cholesky_decompose(0.5 * (root + root')));
  log_determinant += 2 * sum(log(last)) - 2 * log(last[R]);
  target += 0.5 * ((N - R + 1) * theta[1] - log_determinant - exp(theta[1]) * square(last[R]));
}
