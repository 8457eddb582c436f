#include hyper/transformed_data.stan

// The predictor and the coefficients' priors, in terms of beta_step.
vector[N] eta_center = eta_offset;
matrix[N, P] X_scaled;
matrix[P, P] contrast_scaled;
vector[P] contrast_mean;
if (P > 0) {
  if (is_inf(log_determinant(beta_scale))) {
    reject("beta_scale must be invertible");
  }
  contrast_scaled = beta_contrast * beta_scale;
  contrast_mean = beta_mean - beta_contrast * beta_center;
  if (N > 0) {
    eta_center += X * beta_center;
    X_scaled = X * beta_scale;
  }
}

array[T] int term_entries;            // the size of each term's theta
array[T + 1] int effect_start = rep_array(1, T + 1);
array[T + 1] int information_start = rep_array(1, T + 1);
for (t in 1 : T) {
  term_entries[t] = packed_size(term_order[t]);
  effect_start[t + 1] = effect_start[t] + term_units[t] * term_order[t];
  information_start[t + 1] = information_start[t] + term_units[t] * term_entries[t];
  if (!fits_theta(term_theta[t], term_order[t], lkj_order)) {
    reject("term_theta and term_order of term ", t, " do not match H and theta_prior");
  }
}
if (effect_start[T + 1] != Q + 1 || information_start[T + 1] != G + 1) {
  reject("Q and G must be ", effect_start[T + 1] - 1, " and ", information_start[T + 1] - 1);
}
array[E] int is_loaded;               // 0 if every loading is 1
for (e in 1 : E) {
  is_loaded[e] = dot_self(effect_loading[e] - 1) > 0;
}

#include fields/transformed_data.stan
