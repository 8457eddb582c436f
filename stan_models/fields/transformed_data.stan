// Where each structured term starts in the vectors that they share.
int Y = size(field_model);
array[Y + 1] int node_start = rep_array(1, Y + 1);
array[Y + 1] int constant_start = node_start;
array[Y + 1] int contrast_start = node_start;
array[Y + 1] int core_start = node_start;
array[Y + 1] int level_start = node_start;
array[Y + 1] int sum_start = node_start;
array[Y + 1] int gap_start = node_start;
array[Y + 1] int mixed_start = node_start;
array[Y + 1] int carry_start = node_start;
array[Y] int core_nodes;
array[Y] int own_model;
array[Y] int group_model;
array[Y] int own_nodes = field_nodes;
array[Y] int groups = rep_array(1, Y);
array[Y] int free_nodes;              // a walk of the groups leaves the first of them flat
for (t in 1 : Y) {
  own_model[t] = field_model[t] % 10;
  group_model[t] = field_model[t] %/% 10;
  gap_start[t + 1] = gap_start[t];
  mixed_start[t + 1] = mixed_start[t];
  carry_start[t + 1] = carry_start[t];
  if (group_model[t] > 0) {
    int z = count_above(head(field_model, t), 10);
    own_nodes[t] = copy_nodes[z];
    groups[t] = group_count[z];
    gap_start[t + 1] += group_count[z];
    mixed_start[t + 1] += group_mixed[z];
    carry_start[t + 1] += group_carried[z];
  }
  free_nodes[t] = field_nodes[t] - (group_model[t] == 3) * (field_nodes[t] %/% groups[t]);
  node_start[t + 1] = node_start[t] + field_nodes[t];
  constant_start[t + 1] = constant_start[t] + field_constants[t];
  contrast_start[t + 1] = contrast_start[t] + field_cells[t];
  core_start[t + 1] = core_start[t] + core_cells[t];
  level_start[t + 1] = level_start[t] + field_levels[t];
  sum_start[t + 1] = sum_start[t] + sum_cells[t];
  core_nodes[t] = field_nodes[t] - sum(level_nodes[level_start[t] : (level_start[t + 1] - 1)]);
  if (term_constrained[t] != structured_code() || term_order[t] != 1
      || term_units[t] != field_nodes[t] * (1 + (own_model[t] == bym2_code()))) {
    reject("Structured terms come first, with order 1 and a unit for each node (two for bym2)");
  }
  if (own_model[t] < 1 || own_model[t] > matern_code()) {
    reject("field_model of term ", t, " is not a code");
  }
  if (core_cells[t] == 0) {
    if (own_model[t] != ar1_code() || group_model[t] > 1 || field_rank[t] < field_nodes[t]) {
      reject("Term ", t, " needs a basis, unless it is an ar1 with no constraint or tied groups");
    }
  } else if (core_nodes[t] * core_nodes[t] != core_cells[t]) {
    reject("The core and the levels of term ", t, " do not add up to its nodes");
  }
}
array[size(level_cells) + 1] int parent_start = run_starts(level_cells);
vector[rows(source)] level_share;
matrix[Y > 0 ? Q : 0, P + 1] score_map;  // from 1 and beta_step to the scores
array[Y] int inflates;                // 0 if the inflation is 1 at every theta
if (Y > 0) {
  level_share = source[ : , cols(source)];
  score_map = append_col(guide_score, guide_slope);
  vector[rows(source)] moves
    = abs(source[ : , 1 : (H + 1)]) * ones_vector(H + 1) + abs(source[ : , 2 * H + 3]);
  for (t in 1 : Y) {
    matrix[term_units[t], rows(source)] blur
      = field_blur[effect_start[t] : (effect_start[t + 1] - 1)];
    inflates[t] = max(blur * moves + abs(blur * ones_vector(rows(source)) - 1)) > 0;
  }
}
