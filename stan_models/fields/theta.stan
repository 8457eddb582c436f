// What structured terms change in the maps to theta and beta_step. Declares source_variance.
// See docs/algebra.md#sources-of-variance.
for (t in 1 : Y) {
  if (own_model[t] == bym2_code() && field_constants[t] > 0) {
    int h = term_theta[t] + 1;
    vector[2] mixing
      = bounded_mixing(theta[h], segment(field_constant, constant_start[t], field_constants[t]));
    theta[h] = mixing[1];
    terms_log_density += mixing[2];
  }
}
vector[rows(source)] source_variance;
if (Y > 0) {
  source_variance = source_variances(theta, source);
  if (P > 0 && max(level_share) > 0) {
    real log_sd = -0.5 * log(dot_product(beta_precision, square(contrast_scaled[ : , 1]))
                             + inv(dot_product(level_share, source_variance)));
    beta_step[1] = exp(log_sd) * beta_raw[1];
    terms_log_density += log_sd;
  }
}
