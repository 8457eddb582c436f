vector[P] beta = beta_center;
vector[H] theta = theta_center;
vector[Q] effects = zeros_vector(Q);
real terms_log_density = 0;           // of the effects, and of iidkd's theta
if (P > 0) {
  beta += beta_scale * beta_raw;
}
if (F > 0) {
  theta[free] = theta_center[free] + theta_scale[free] .* theta_raw;
}
if (A > 0) {
  // A shear, whose Jacobian is 1.
  vector[A] shear
    = theta_center[theta_follower] .* expm1(theta[theta_leader] - theta_center[theta_leader]);
  theta[theta_follower] = theta[theta_follower] + shear;
}
for (t in 1 : T) {
  int k = term_order[t];
  int m = term_units[t];
  int entries = term_entries[t];
  vector[entries] own_theta = segment(theta, term_theta[t], entries);
  matrix[k, k] L = precision_factor(own_theta, k);
  if (k > 1) {
    terms_log_density += wishart_log_prior(own_theta, L, theta_param[term_theta[t], 1],
                                           segment(theta_param[ : , 2], term_theta[t], entries));
  }

  int from = effect_start[t];
  int to = effect_start[t + 1] - 1;
  matrix[m, entries] information
    = to_matrix(segment(guide_information, guide_start[t], m * entries), m, entries);
  matrix[m, k] score = to_matrix(guide_score[from : to], m, k);
  if (P > 0) {
    score += to_matrix(guide_slope[from : to] * beta_raw, m, k);
  }
  for (u in 1 : U) {
    score += to_matrix(tie_weight[u, from : to] .* effects[tie_index[u, from : to]], m, k);
  }
  matrix[m, k] innovation = to_matrix(effect_raw[from : to], m, k);
  vector[m * k + 1] term
    = conditional_effects(L, information, score, innovation, ones_vector(m), term_constrained[t]);
  effects[from : to] = head(term, m * k);
  terms_log_density += term[m * k + 1];
}
