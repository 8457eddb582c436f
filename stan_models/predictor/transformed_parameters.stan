vector[P] beta = beta_center;
#include hyper/transformed_parameters.stan
vector[Q] effects = zeros_vector(Q);
real terms_log_density = 0;           // of the effects, and any Wishart priors
vector[P] beta_step = beta_raw;       // from beta_center, in units of beta_scale
if (T > 0) {
  #include fields/theta.stan
  #include fields/transformed_parameters.stan
  if (T > Y) {
    vector[Q] score;
    if (P > 0) {
      score = guide_score + guide_slope * beta_step;
    } else {
      score = guide_score;
    }
    for (u in 1 : (Y > 0 ? U : 0)) {
      score += tie_weight[u] .* effects[tie_index[u]];  // the ties to structured terms
    }
    vector[Q + 1] terms
      = sampled_effects(effect_raw, score, theta, theta_prior, theta_param, term_order[(Y + 1) : T],
                        term_units[(Y + 1) : T], term_theta[(Y + 1) : T],
                        term_constrained[(Y + 1) : T], effect_start[(Y + 1) : (T + 1)],
                        information_start[(Y + 1) : (T + 1)], guide_information, tie_index,
                        tie_weight);
    effects[effect_start[Y + 1] : Q] = terms[effect_start[Y + 1] : Q];
    terms_log_density += terms[Q + 1];
  }
}
if (P > 0) {
  beta += beta_scale * beta_step;
}
