// Fills in the structured terms' effects from effect_raw, and adds to terms_log_density.
// See docs/algebra.md#fields.
for (t in 1 : Y) {
  int m = field_nodes[t];
  int units = term_units[t];
  int first = effect_start[t];
  int from = first + units - m;       // the field's own entries
  real log_tau = theta[term_theta[t]];
  real shape = field_model[t] == intrinsic_code() ? 0 : theta[term_theta[t] + 1];

  vector[P] step = beta_step;
  real level = 0;
  if (field_source[t] > 0) {
    // The more of the first coefficient's variance is this level's, the more the level undoes it.
    real undone = square(level_share[field_source[t]] * source_variance[field_source[t]]
                         / dot_product(level_share, source_variance));
    level = -undone * beta_scale[1, 1] * step[1];
    step[1] *= 1 - undone;
  }
  vector[P + 1] padded_step = append_row(1, step);

  vector[units] inflation = block(field_blur, first, 1, units, rows(source)) * source_variance;
  vector[units] information = segment(guide_information, first, units) ./ inflation;
  vector[units] term_score = (block(score_map, first, 1, units, P + 1) * padded_step) ./ inflation;
  vector[3] growth = exp(log_tau + shape * [0, 1, -1]');
  vector[m] prior = block(field_prior, node_start[t], 1, m, 3) * growth;
  vector[m] precision = prior + tail(information, m);
  vector[m] coupling = block(field_leak, node_start[t], 1, m, P + 1) * padded_step;
  vector[m] field_score
    = tail(term_score, m)
      + coupling .* prior
        ./ (prior .* tail(inflation, m) + segment(field_pivot, node_start[t], m));
  vector[m] innovation = segment(effect_raw, from, m);
  vector[m + 1] coordinates
    = conditioned_normals(innovation, field_score, precision,
                          to_matrix(tail(head(sum_weight, sum_start[t + 1] - 1), sum_cells[t]),
                                    sum_cells[t] %/% m, m));
  vector[m] ordered_field
    = coarse_to_fine(coordinates, m,
                     to_matrix(segment(core_weight, core_start[t], core_cells[t]),
                               core_nodes[t], core_nodes[t]),
                     level_start[t], level_start[t + 1] - 1, level_nodes, parent_start,
                     level_parent, level_weight);
  vector[m] field = ordered_field[segment(node_position, node_start[t], m)];
  field += block(field_offset, node_start[t], 1, m, P + 1) * padded_step;
  if (field_source[t] > 0) {
    field += level;
  }
  effects[from : (from + m - 1)] = field;
  terms_log_density += coordinates[m + 1];

  if (field_model[t] == ar1_code()) {
    terms_log_density += ar1_log_prior(field, log_tau, shape,
                                       segment(field_constant, constant_start[t], m - 1),
                                       m - field_rank[t]);
  } else {
    vector[field_contrasts[t]] contrasts
      = sparse_product(segment(contrast_weight, contrast_start[t], field_cells[t]),
                       segment(contrast_node, contrast_start[t], field_cells[t]),
                       field_contrasts[t], field);
    real log_precision = field_model[t] == bym2_code() ? log_tau - log_inv_logit(shape) : log_tau;
    terms_log_density += intrinsic_log_prior(contrasts, log_precision, field_rank[t]);
  }

  if (field_model[t] == bym2_code()) {
    real nugget = inv_logit(-shape) * exp(-log_tau);
    vector[m] root = sqrt(inv(nugget) + head(information, m));
    vector[m] pull = head(term_score, m) - head(information, m) .* field;
    vector[m] noise = (pull ./ root + segment(effect_raw, first, m)) ./ root;
    effects[first : (first + m - 1)] = field + noise;
    terms_log_density -= sum(log(root)) + 0.5 * (m * log(nugget) + dot_self(noise) / nugget);
  }
}
