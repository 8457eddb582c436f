// Fills in the structured terms' effects from effect_raw, and adds to terms_log_density.
// See docs/algebra.md#fields.
for (t in 1 : Y) {
  int m = field_nodes[t];
  int units = term_units[t];
  int first = effect_start[t];
  int from = first + units - m;       // the field's own entries
  real log_tau = theta[term_theta[t]];
  int has_shape = own_model[t] != intrinsic_code();
  int has_rho = group_model[t] == 2 || group_model[t] == 4;
  real shape = has_shape ? theta[term_theta[t] + 1] : 0;
  real group_shape = has_rho ? theta[term_theta[t] + has_shape + 1] : 0;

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

  vector[units] inflation;
  vector[units] information;
  vector[units] term_score = block(score_map, first, 1, units, P + 1) * padded_step;
  if (inflates[t]) {
    inflation = block(field_blur, first, 1, units, rows(source)) * source_variance;
    information = segment(guide_information, first, units) ./ inflation;
    term_score = term_score ./ inflation;
  } else {
    inflation = ones_vector(units);
    information = segment(guide_information, first, units);
  }
  vector[m] innovation = segment(effect_raw, from, m);
  vector[m + 1] coordinates;          // and then the log Jacobian
  vector[m] field;
  if (core_cells[t] == 0) {
    coordinates = conditioned_ar1(innovation, term_score, information, log_tau, shape,
                                  segment(field_constant, constant_start[t], own_nodes[t] - 1));
    field = head(coordinates, m);
  } else {
    real shape_power = own_model[t] == matern_code() ? field_constant[constant_start[t] + 2] : 1;
    vector[3] growth = exp(log_tau + shape * [0, shape_power, -shape_power]');
    vector[m] prior = block(field_prior, node_start[t], 1, m, 3) * growth;
    if (has_rho) {
      vector[3] group_growth = exp(group_shape * [0, 1, -1]');
      prior = prior .* (block(group_prior, mixed_start[t], 1, m, 3) * group_growth);
    }
    vector[m] precision = prior + tail(information, m);
    vector[m] coupling = block(field_leak, node_start[t], 1, m, P + 1) * padded_step;
    vector[m] field_score
      = tail(term_score, m)
        + coupling .* prior
          ./ (prior .* tail(inflation, m) + segment(field_pivot, node_start[t], m));
    coordinates
      = conditioned_normals(innovation, field_score, precision,
                            to_matrix(tail(head(sum_weight, sum_start[t + 1] - 1), sum_cells[t]),
                                      sum_cells[t] %/% m, m),
                            group_model[t] > 1);
    vector[m] ordered_field
      = coarse_to_fine(coordinates, m,
                       to_matrix(segment(core_weight, core_start[t], core_cells[t]),
                                 core_nodes[t], core_nodes[t]),
                       level_start[t], level_start[t + 1] - 1, level_nodes, parent_start,
                       level_parent, level_weight);
    field = ordered_field[segment(node_position, node_start[t], m)];
    if (carry_start[t + 1] > carry_start[t]) {
      field = carried_over(field, group_carry[carry_start[t] : (carry_start[t + 1] - 1)]);
    }
    field += block(field_offset, node_start[t], 1, m, P + 1) * padded_step;
  }
  if (field_source[t] > 0) {
    field += level;
  }
  effects[from : (from + m - 1)] = field;
  terms_log_density += coordinates[m + 1];

  // With the groups' correlation taken out, each copy has the term's own law.
  int n = free_nodes[t];
  int parts = units %/% m;            // bym2's noise goes beside its field
  vector[units] values;
  values[1 : m] = field;
  if (own_model[t] == bym2_code()) {
    vector[m] seen = head(information, m);
    vector[m] pull = head(term_score, m) - seen .* field;
    vector[m] noise_raw = segment(effect_raw, first, m);
    real noise_precision = exp(log_tau) / inv_logit(-shape);
    vector[m + 1] noise;
    if (group_model[t] == 2) {
      noise = nugget_in_series(noise_raw, pull, seen, noise_precision, group_shape,
                               segment(group_gap, gap_start[t], groups[t] - 1));
    } else if (group_model[t] == 4) {
      noise = nugget_exchanged(noise_raw, pull, seen, noise_precision, group_shape, groups[t]);
    } else {
      vector[m] root = sqrt(noise_precision + seen);
      noise = append_row((pull ./ root + noise_raw) ./ root, -sum(log(root)));
    }
    values[(m + 1) : units] = head(noise, m);
    effects[first : (first + m - 1)] = field + head(noise, m);
    terms_log_density += noise[m + 1];
  }
  for (part in 1 : (group_model[t] > 1 ? parts : 0)) {
    vector[m] correlated = segment(values, (part - 1) * m + 1, m);
    vector[n + 1] found = whitened_groups(correlated, group_model[t], group_shape,
                                          segment(group_gap, gap_start[t], groups[t] - 1), n);
    values[((part - 1) * m + 1) : ((part - 1) * m + n)] = head(found, n);
    terms_log_density += found[n + 1] * (part == 1 ? field_rank[t] : m) / groups[t];
  }
  vector[n] decorrelated = head(values, n);
  if (own_model[t] == ar1_code()) {
    terms_log_density += ar1_log_prior(decorrelated, log_tau, shape,
                                       segment(field_constant, constant_start[t], own_nodes[t] - 1),
                                       n > field_rank[t]);
  } else if (own_model[t] == matern_code()) {
    terms_log_density += matern_log_prior(decorrelated, log_tau, shape, own_nodes[t],
                                          segment(contrast_node, contrast_start[t], field_cells[t]),
                                          segment(field_constant, constant_start[t],
                                                  field_constants[t]));
  } else {
    vector[field_contrasts[t]] contrasts
      = sparse_product(segment(contrast_weight, contrast_start[t], field_cells[t]),
                       segment(contrast_node, contrast_start[t], field_cells[t]),
                       field_contrasts[t], decorrelated);
    real log_precision = own_model[t] == bym2_code() ? log_tau - log_inv_logit(shape) : log_tau;
    terms_log_density += intrinsic_log_prior(contrasts, log_precision, field_rank[t]);
  }
  if (own_model[t] == bym2_code()) {
    terms_log_density += intrinsic_log_prior(tail(values, m), log_tau - log_inv_logit(-shape), m);
  }
}
