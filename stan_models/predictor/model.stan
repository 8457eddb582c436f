// Declares eta, and adds every prior but those that the family adds itself.
vector[N] eta = eta_center;
if (P > 0) {
  eta += X_scaled * beta_raw;
  target += normal_log_prior(beta_contrast * beta, beta_mean, beta_precision);
}
for (e in 1 : E) {
  eta += effect_loading[e] .* effects[effect_index[e]];
}
target += terms_log_density;

if (size(with_loggamma) > 0) {
  target += loggamma_log_prior(theta[with_loggamma], theta_param[with_loggamma, 1],
                               theta_param[with_loggamma, 2]);
}
if (size(with_normal) > 0) {
  target += normal_log_prior(theta[with_normal], theta_param[with_normal, 1],
                             theta_param[with_normal, 2]);
}
if (size(with_pc_prec) > 0) {
  target += pc_prec_log_prior(theta[with_pc_prec], theta_param[with_pc_prec, 1],
                              theta_param[with_pc_prec, 2]);
}
if (B > 0) {
  target += dot_product(bump[ : , 3],
                        exp(-0.5 * square((theta[bump_theta] - bump[ : , 1]) ./ bump[ : , 2])));
}
