// Declares eta, and adds every prior but those that the family adds itself.
vector[N] eta;
if (P > 0) {
  eta = eta_center + X_scaled * beta_step;
  target += normal_log_prior(contrast_scaled * beta_step, contrast_mean, beta_precision);
} else {
  eta = eta_center;
}
for (e in 1 : E) {
  if (is_loaded[e]) {
    eta += effect_loading[e] .* effects[effect_index[e]];
  } else {
    eta += effects[effect_index[e]];
  }
}
target += theta_log_density + terms_log_density + bump_total(theta, bump_theta, bump);
