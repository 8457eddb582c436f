vector[N] eta_center = eta_offset;
matrix[N, P] X_scaled;
if (P > 0 && N > 0) {
  eta_center += X * beta_center;
  X_scaled = X * beta_scale;
}

int F = count_equal(theta_fixed, 0);
array[F] int free = which_equal(theta_fixed, 0);
array[count_equal(theta_prior, loggamma_code())] int with_loggamma
  = which_equal(theta_prior, loggamma_code());
array[count_equal(theta_prior, normal_code())] int with_normal
  = which_equal(theta_prior, normal_code());
array[count_equal(theta_prior, pc_prec_code())] int with_pc_prec
  = which_equal(theta_prior, pc_prec_code());

// Where each term's effects and information start.
array[T + 1] int effect_start = rep_array(1, T + 1);
array[T + 1] int guide_start = rep_array(1, T + 1);
array[T] int term_entries;            // the size of each term's theta
for (t in 1 : T) {
  term_entries[t] = packed_size(term_order[t]);
  effect_start[t + 1] = effect_start[t] + term_units[t] * term_order[t];
  guide_start[t + 1] = guide_start[t] + term_units[t] * term_entries[t];
}
if (effect_start[T + 1] != Q + 1 || guide_start[T + 1] != G + 1) {
  reject("Q and G must be ", effect_start[T + 1] - 1, " and ", guide_start[T + 1] - 1);
}
