// gaussian.stan for many rows and several terms, from sums of products alone. There is one
// stratum, and theta starts with its log tau. The predictor is given no rows: N = 0.
//
// Write x for beta_step followed by the sampled effects, A for the columns that x multiplies, Z for
// those of the term that is integrated out, and r for the responses less eta at x = 0. All the
// sums are weighted. They cancel in the log density, so the noise must not be tiny.
functions {
  #include functions/common.stan
}
data {
  #include predictor/data.stan
  real<lower=0> rows_in_all;

  // The sum of squares of r - A x. A'A is sparse among the effects.
  real<lower=0> r_r;
  vector[P + Q] A_r;
  matrix[P, P + Q] A_A_beta;          // its first P rows, with the last Q columns doubled
  int<lower=0> J;                     // entries of its other rows, up to the diagonal
  array[2, J] int<lower=1, upper=Q> pair;
  vector[J] A_A_pair;                 // doubled off the diagonal

  // The term that is integrated out. Its effects run component by component.
  int<lower=1> K;                     // components
  int<lower=1> M;                     // units
  int<lower=1, upper=H> integrated_theta;       // where its theta starts
  matrix[M, packed_size(K)] Z_Z;      // each unit's, packed
  vector[M * K] Z_r;
  matrix[M * K, P] Z_A_beta;
  // The rest of Z'A, row after row. A cell of 0 goes first.
  int<lower=1> cells;
  array[cells] int<lower=1, upper=Q> cell_effect;
  vector[cells] Z_A_cell;
  array[M * K + 1] int<lower=1, upper=cells> last_cell;  // 1, and then each row's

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
  vector[P + Q] x = append_row(beta_step, effects);
  real squares = r_r - 2 * dot_product(A_r, x)
                 + dot_product(A_A_pair, effects[pair[1]] .* effects[pair[2]]);
  vector[M * K + 1] running = cumulative_sum(Z_A_cell .* effects[cell_effect])[last_cell];
  vector[M * K] Z_residual = Z_r - (tail(running, M * K) - head(running, M * K));
  if (P > 0) {
    squares += dot_product(beta_step, A_A_beta * x);
    Z_residual -= Z_A_beta * beta_step;
  }

  real tau = exp(theta[1]);
  vector[cols(Z_Z)] theta_of_term = segment(theta, integrated_theta, cols(Z_Z));
  matrix[K, K] L = precision_factor(theta_of_term, K);
  matrix[K, K] W = tcrossprod(L);
  matrix[M, cols(Z_Z)] information = tau * Z_Z;
  matrix[M, K] unit_score = to_matrix(tau * Z_residual, M, K);
  matrix[M, K * K] C = unit_cholesky(W, information);
  real explained = dot_self(to_vector(unit_forward_solve(C, unit_score)));
  for (j in 1 : K) {
    target += M * log(L[j, j]) - sum(log(C[ : , (j - 1) * K + j]));
  }
  target += term_log_prior(theta, L, integrated_theta, theta_prior, theta_param)
            + 0.5 * (rows_in_all * theta[1] - tau * squares + explained);
}
