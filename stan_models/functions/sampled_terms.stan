/**
 * The effects of all sampled terms, then their log prior and Jacobian with any Wishart priors.
 * The arguments are the data of the same names, apart from these.
 *
 * @param score each effect's score at the present coefficients
 * @param effect_start where each term starts among the effects
 * @param information_start where each term starts in guide_information
 */
vector sampled_effects(vector effect_raw, vector score, vector theta,
                       data array[] int theta_prior, data matrix theta_param,
                       data array[] int term_order, data array[] int term_units,
                       data array[] int term_theta, data array[] int term_constrained,
                       data array[] int effect_start, data array[] int information_start,
                       data vector guide_information, data array[,] int tie_index,
                       data array[] vector tie_weight) {
  vector[rows(effect_raw)] effects = zeros_vector(rows(effect_raw));
  real log_density = 0;
  for (t in 1 : size(term_order)) {
    int k = term_order[t];
    int m = term_units[t];
    int entries = (k * (k + 1)) %/% 2;
    int from = effect_start[t];
    int to = effect_start[t + 1] - 1;
    vector[entries] theta_of_term = segment(theta, term_theta[t], entries);
    matrix[k, k] L = precision_factor(theta_of_term, k);
    vector[m * k] tied_score = score[from : to];
    for (u in 1 : size(tie_weight)) {
      if (dot_self(tie_weight[u, from : to]) > 0) {
        tied_score += tie_weight[u, from : to] .* effects[tie_index[u, from : to]];
      }
    }
    matrix[m, k] term_score = to_matrix(tied_score, m, k);
    matrix[m, k] innovation = to_matrix(effect_raw[from : to], m, k);
    // Held in a local variable, the information would cease to be data.
    vector[m * k + 1] term
      = conditional_effects(L, to_matrix(segment(guide_information, information_start[t],
                                                 m * entries), m, entries),
                            term_score, innovation, ones_vector(m), term_constrained[t]);
    effects[from : to] = head(term, m * k);
    log_density += term[m * k + 1]
                   + term_log_prior(theta, L, term_theta[t], theta_prior, theta_param);
  }
  return append_row(effects, log_density);
}
