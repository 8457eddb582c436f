// Normal responses with precision weight * tau[stratum]. theta starts with each log tau.
//
// One latent term may be integrated out exactly. The rows may be any rotation of the data
// that keeps their sums of squares, which is how sufficient statistics get in. stratum_rows
// then counts the original rows.
functions {
  #include functions/common.stan
  #include functions/pooling.stan
  #include functions/integration.stan
}
data {
  #include predictor/data.stan
  #include strata/data.stan
  vector[N] y;

  // The term that is integrated out. K = 0 means none, and then M = D = 0.
  int<lower=0> K;                     // components
  int<lower=0> M;                     // units; the rows are sorted by unit
  int<lower=0, upper=H> integrated_theta;       // where its theta starts
  int<lower=0, upper=1> integrated_constrained;
  array[K > 0 ? N : 0] int<lower=1, upper=M> unit;
  array[K > 0 ? M + 1 : 0] int<lower=1, upper=N + 1> unit_start;  // first rows, then N + 1
  matrix[K > 0 ? N : 0, K] unit_loading;
  vector<lower=0>[M] unit_copies;     // units that each stands for, before any rotation
  int<lower=0> D;                     // the most strata that one unit meets
  array[D, M] int<lower=1, upper=S> gram_stratum;
  array[D] matrix[M, packed_size(K)] gram;  // sum of weight * loading' * loading, packed

  #include predictor/aids.stan
}
transformed data {
  #include predictor/transformed_data.stan
  #include strata/transformed_data.stan
  int first_prec = 1;
  int K_packed = packed_size(K);
  if (K > 0) {
    if (!fits_theta(integrated_theta, K, lkj_order)) {
      reject("integrated_theta and K do not match H and theta_prior");
    }
    if (!starts_match(unit, unit_start)) {
      reject("Sort the rows by unit. unit_start must hold each unit's first row, then N + 1");
    }
    if (!grams_match(gram, gram_stratum, unit_loading, unit_start, weight, stratum, S)) {
      reject("gram and gram_stratum do not match unit_loading, weight and stratum");
    }
  }
  // After a rotation, a lone effect may reach only the first row of its unit.
  int is_row_variance = 0;
  array[M] int first_row = rep_array(1, M);
  if (K == 1 && !integrated_constrained) {
    first_row = head(unit_start, M);
    is_row_variance = reaches_first_rows_only(unit_loading[ : , 1], unit_start);
  }
  // A rotation leaves few rows, rows that hold only a residual, or merged units.
  int are_rotated = N <= S * (P + 1) || has_empty_row(X) || has_empty_row(unit_loading)
                    || sum(unit_copies) > M;
  if (!(counts_match(stratum_rows, stratum) || (are_rotated && sum(stratum_rows) > N))) {
    reject("stratum_rows must hold the count of each stratum's rows, before any rotation");
  }
}
parameters {
  #include predictor/parameters.stan
}
transformed parameters {
  #include predictor/transformed_parameters.stan
}
model {
  #include predictor/model.stan
  vector[S] log_tau = head(theta, S);
  if (pooled) {
    target += log_sum_exp(nu0_log_weights(log_tau, theta[S + 1], nu0_values, nu0_base));
  }

  vector[S] tau = exp(log_tau);
  vector[N] precision = weight .* tau[stratum];
  vector[N] residual = y - eta;
  if (is_row_variance) {
    vector[M] row_precision = precision[first_row];
    vector[M] inflation
      = 1 + exp(-theta[integrated_theta]) * row_precision .* square(unit_loading[first_row, 1]);
    precision[first_row] = row_precision ./ inflation;
    target += -0.5 * dot_product(unit_copies, log(inflation));
  } else if (K > 0) {
    vector[K_packed] theta_of_term = segment(theta, integrated_theta, K_packed);
    matrix[K, K] L = precision_factor(theta_of_term, K);
    target += term_log_prior(theta, L, integrated_theta, theta_prior, theta_param);
    vector[N] weighted_residual = precision .* residual;
    matrix[M, K_packed] information = unit_information(tau, gram, gram_stratum);
    matrix[M, K] score = unit_score(weighted_residual, unit_loading, unit_start);
    // The integral is the density at the effects' conditional mean, times a determinant.
    // Unlike the expanded square, this form loses no digits when the noise is tiny.
    vector[M * K + 1] term = conditional_effects(L, information, score, rep_matrix(0, M, K),
                                                 unit_copies, integrated_constrained);
    target += term[M * K + 1];
    for (i in 1 : K) {
      residual -= unit_loading[ : , i] .* segment(term, (i - 1) * M + 1, M)[unit];
    }
  }
  target += 0.5 * (dot_product(stratum_rows, log_tau) - dot_product(precision, square(residual)));
}
generated quantities {
  #include strata/generated_quantities.stan
  #include predictor/generated_quantities.stan

  // The integrated term, with its effects drawn back. These need unrotated units.
  vector[report * K] integrated_prec;
  vector[report * K] integrated_sd;
  vector[report * (K_packed - K)] integrated_cor;
  vector[report * M * K] integrated_effects;  // component by component
  if (report && K > 0) {
    matrix[K, K] L = precision_factor(segment(theta, integrated_theta, K_packed), K);
    vector[K_packed] packed = sds_and_correlations(L);
    integrated_prec = rows_dot_self(L);
    integrated_sd = head(packed, K);
    integrated_cor = tail(packed, K_packed - K);

    vector[N] residual = y - eta_center;
    if (P > 0) {
      residual -= X_scaled * beta_step;
    }
    for (e in 1 : E) {
      residual -= effect_loading[e] .* effects[effect_index[e]];
    }
    vector[N] weighted_residual = weight .* prec[stratum] .* residual;
    matrix[M, K_packed] information = unit_information(prec, gram, gram_stratum);
    matrix[M, K] score = unit_score(weighted_residual, unit_loading, unit_start);
    matrix[M, K] innovation = to_matrix(to_vector(normal_rng(zeros_vector(M * K), 1)), M, K);
    vector[M * K + 1] term
      = conditional_effects(L, information, score, innovation, unit_copies, integrated_constrained);
    integrated_effects = head(term, M * K);
  }
}
