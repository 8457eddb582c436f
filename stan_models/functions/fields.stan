// Structured terms: effects that are tied to their neighbours in time or on a map.
// fields/data.stan describes their data, and fields/aids.stan the change of variables.

/** The PC prior of bym2's phi ends at this logit. */
real largest_mixing_theta() { return 12; }

/** Entry i sums weight * x[node] over row i. Both are matrices of n rows, stored by column. */
vector sparse_product(data vector weight, data array[] int node, data int n, vector x) {
  int width = size(node) %/% n;
  return rows_dot_product(to_matrix(weight, n, width), to_matrix(x[node], n, width));
}

/** Independent contrasts of one precision, of which field_rank are free. */
real intrinsic_log_prior(vector contrasts, real log_precision, data int field_rank) {
  return 0.5 * (field_rank * log_precision - exp(log_precision) * dot_self(contrasts));
}

/** Over each gap, for shape = log((1 + rho) / (1 - rho)). */
vector ar1_correlations(real shape, data vector gaps) {
  real rho = tanh(0.5 * shape);
  vector[rows(gaps)] correlation = rep_vector(rho, rows(gaps));
  if (max(gaps) > 1) {
    correlation = pow(rho, gaps);
  }
  return correlation;
}

/**
 * Copies of a stationary autoregression, whose neighbours are gaps steps apart.
 *
 * @param log_tau the log marginal precision
 * @param shape log((1 + rho) / (1 - rho))
 * @param constrained 1 to condition on a sum of zero
 */
real ar1_log_prior(vector x, real log_tau, real shape, data vector gaps, data int constrained) {
  int m = rows(gaps) + 1;
  int copies = rows(x) %/% m;
  vector[m - 1] correlation = ar1_correlations(shape, gaps);
  vector[m - 1] variance = 1 - square(correlation);
  matrix[m, copies] series = to_matrix(x, m, copies);
  matrix[m - 1, copies] innovation
    = block(series, 2, 1, m - 1, copies)
      - rep_matrix(correlation, copies) .* block(series, 1, 1, m - 1, copies);
  real total = m * log_tau - sum(log(variance));
  if (constrained) {
    real with_earlier = 0;
    real sum_variance = m;
    for (i in 1 : (m - 1)) {
      with_earlier = correlation[i] * (1 + with_earlier);
      sum_variance += 2 * with_earlier;
    }
    total += log(sum_variance) - log_tau;
  }
  real squares = dot_self(series[1]) + sum(square(innovation) ./ rep_matrix(variance, copies));
  return 0.5 * (copies * total - exp(log_tau) * squares);
}

/** Among nodes h apart: those that a level keeps (0), takes out (1), or keeps after these (2). */
array[] int every_other(data int shift, data int h, data int m) {
  int k = (m + h - 1) %/% (2 * h);
  array[k] int nodes = linspaced_int_array(k, 1 + shift * h, 1 + (shift + 2 * k - 2) * h);
  nodes[k] = min(nodes[k], m + 1);
  return nodes;
}

/**
 * Such copies from standard normals, given each node's pseudo-data. Cyclic reduction integrates out
 * every other node, level by level, and then draws each given its two neighbours at its level.
 *
 * @return the nodes, then the log Jacobian
 */
vector conditioned_ar1(vector raw, vector score, vector information, real log_tau, real shape,
                       data vector gaps) {
  int m = rows(raw);
  // With the next node. Entry m + 1 of the longer vectors stands for a node past the end.
  vector[m] correlation
    = to_vector(rep_matrix(append_row(ar1_correlations(shape, gaps), 0), m %/% (rows(gaps) + 1)));
  vector[m] tie = exp(log_tau) ./ (1 - square(correlation));
  vector[m] link = correlation .* tie;
  vector[m + 1] pivot
    = append_row(information + append_row(tie[m], head(tie, m - 1)) + correlation .* link, 1);
  vector[m + 1] pull = append_row(score, 0);
  vector[m] on_left;                  // each node's slopes on its neighbours
  vector[m] on_right;
  int h = 1;
  while (h < m) {
    int k = (m + h - 1) %/% (2 * h);
    array[k] int left = every_other(0, h, m);
    array[k] int gone = every_other(1, h, m);
    array[k] int right = every_other(2, h, m);
    vector[k] before = link[left] ./ pivot[gone];
    vector[k] after = link[gone] ./ pivot[gone];
    pivot[left] = pivot[left] - before .* link[left];
    pivot[right] = pivot[right] - after .* link[gone];
    pull[left] = pull[left] + before .* pull[gone];
    pull[right] = pull[right] + after .* pull[gone];
    link[left] = before .* link[gone];
    on_left[gone] = before;
    on_right[gone] = after;
    h *= 2;
  }
  vector[m + 1] root = sqrt(pivot);
  vector[m + 1] x = (pull ./ root + append_row(raw, 0)) ./ root;
  while (h > 1) {
    h = h %/% 2;
    int k = (m + h - 1) %/% (2 * h);
    array[k] int gone = every_other(1, h, m);
    x[gone] = x[gone] + on_left[gone] .* x[every_other(0, h, m)]
              + on_right[gone] .* x[every_other(2, h, m)];
  }
  x[m + 1] = -sum(log(root));
  return x;
}

/**
 * Copies of a Matern field on m sites, each site given its nearest earlier ones (Vecchia 1988).
 * Their slopes and log variances are Chebyshev series in the log range, within a window. Outside
 * it they stay as they are, except that above it the log variances go straight on.
 * See docs/algebra.md#fields-without-a-mesh.
 *
 * @param node for each site of each copy, its neighbours and then itself
 * @param constants the window's centre and radius; a power for the sampler's coordinates; the last
 *        slopes; and for each term of the series, its weights of node and then its log variances
 */
real matern_log_prior(vector x, real log_tau, real log_range, data int m, data array[] int node,
                      data vector constants) {
  int copies = rows(x) %/% m;
  int width = size(node) %/% rows(x);
  int each = m * (width + 1);
  int K = (rows(constants) - 3 - m) %/% each;
  real place = (log_range - constants[1]) / constants[2];
  real inside = 0.5 * (abs(place + 1) - abs(place - 1));
  vector[K] basis;
  basis[1] = 1;
  basis[2] = inside;
  for (k in 3 : K) {
    basis[k] = 2 * inside * basis[k - 1] - basis[k - 2];
  }
  vector[each] found = to_matrix(tail(constants, K * each), each, K) * basis;
  vector[m] log_variance
    = tail(found, m) + 0.5 * constants[2] * (place - 1 + abs(place - 1)) * segment(constants, 4, m);
  vector[size(node)] products = to_vector(rep_matrix(head(found, m * width), copies)) .* x[node];
  row_vector[rows(x)] residual = ones_row_vector(width) * to_matrix(products, width, rows(x));
  return 0.5 * (copies * (m * log_tau - sum(log_variance))
                - square(residual) * to_vector(rep_matrix(exp(log_tau - log_variance), copies)));
}

/**
 * Takes the correlation out of values that run group by group.
 *
 * @param code 2 ar1, 3 rw1 (which loses a group), 4 exchangeable
 * @param gaps from each group to the next: an ar1's steps, or a walk's variances
 * @return n values, then half the log determinant of the groups' precision
 */
vector whitened_groups(vector x, data int code, real shape, data vector gaps, data int n) {
  int G = rows(gaps) + 1;
  int each = rows(x) %/% G;
  int later = rows(x) - each;
  vector[n + 1] result;
  if (code == 2) {
    vector[G - 1] correlation = pow(tanh(0.5 * shape), gaps);
    vector[G - 1] root = inv(sqrt(1 - square(correlation)));
    vector[later] innovation
      = tail(x, later) - to_vector(rep_matrix(correlation', each)) .* head(x, later);
    result = append_row(append_row(head(x, each), innovation .* to_vector(rep_matrix(root', each))),
                        sum(log(root)));
  } else if (code == 3) {
    vector[later] spread = to_vector(rep_matrix(sqrt(gaps)', each));
    result = append_row((tail(x, later) - head(x, later)) ./ spread, 0);
  } else {
    // The precisions of a departure from the groups' mean, and of that mean.
    real within = sqrt((exp(shape) + G - 1) / G);
    real between = sqrt((1 + (G - 1) * exp(-shape)) / G);
    vector[each] average = to_matrix(x, each, G) * rep_vector(1.0 / G, G);
    result = append_row(within * x + (between - within) * to_vector(rep_matrix(average, G)),
                        (G - 1) * log(within) + log(between));
  }
  return result;
}

/**
 * bym2's noise under ar1 groups, from standard normals, given its pseudo-data. This filters
 * forwards and samples backwards (Carter and Kohn 1994).
 *
 * @return the noise, then the log Jacobian
 */
vector nugget_in_series(vector raw, vector score, vector information, real precision, real shape,
                        data vector gaps) {
  int G = rows(gaps) + 1;
  int each = rows(raw) %/% G;
  vector[G - 1] rho = pow(tanh(0.5 * shape), gaps);
  vector[G - 1] tie = precision / (1 - square(rho));
  matrix[each, G] known = to_matrix(information, each, G);
  matrix[each, G] pull = to_matrix(score, each, G);
  known[ : , 1] = col(known, 1) + precision;
  for (g in 1 : (G - 1)) {
    vector[each] filtered = col(known, g);
    vector[each] tied = filtered + square(rho[g]) * tie[g];
    vector[each] passed = tie[g] / tied;
    known[ : , g] = tied;
    known[ : , g + 1] = col(known, g + 1) + passed .* filtered;
    pull[ : , g + 1] = col(pull, g + 1) + rho[g] * passed .* col(pull, g);
  }
  matrix[each, G] noise = pull ./ known + to_matrix(raw, each, G) ./ sqrt(known);
  for (back in 1 : (G - 1)) {
    int g = G - back;
    noise[ : , g] = col(noise, g) + rho[g] * tie[g] * col(noise, g + 1) ./ col(known, g);
  }
  return append_row(to_vector(noise), -0.5 * sum(log(known)));
}

/**
 * The same under G exchangeable groups. Each node's precision is diagonal but for a term of rank
 * one, and so is its root.
 */
vector nugget_exchanged(vector raw, vector score, vector information, real precision, real shape,
                        data int G) {
  int each = rows(raw) %/% G;
  vector[G] ones = ones_vector(G);
  real within = precision * (exp(shape) + G - 1) / G;
  real between = precision * (1 + (G - 1) * exp(-shape)) / G;
  vector[rows(raw)] variance = inv(within + information);
  vector[rows(raw)] own = sqrt(variance) .* raw;
  vector[each] kept = to_matrix((between + information) .* variance, each, G) * ones / G;
  vector[each] shared = (inv(kept) - 1) .* (to_matrix(variance .* score, each, G) * ones)
                        + (inv(sqrt(kept)) - 1) .* (to_matrix(own, each, G) * ones);
  shared = shared ./ (to_matrix(variance, each, G) * ones);
  return append_row(variance .* (score + to_vector(rep_matrix(shared, G))) + own,
                    0.5 * (sum(log(variance)) - sum(log(kept))));
}

/**
 * The PC prior of theta = logit(phi). The distance from phi = 0 is exponential.
 *
 * @param constants the rate; eigenvalues of the field's covariance; and how many each stands for
 */
real pc_mixing_log_prior(real theta, data vector constants) {
  int k = rows(constants) %/% 2;
  vector[k] counts = tail(constants, k);
  vector[k] change = inv_logit(theta) * (segment(constants, 2, k) - 1);
  real distance = sqrt(dot_product(counts, change - log1p(change)));
  return log(dot_product(counts, square(change) ./ (1 + change)) / distance)
         - log1p_exp(theta) - constants[1] * distance;
}

/**
 * That prior has an upper bound, which this map keeps the sampler from meeting.
 *
 * @return theta, then its log prior and the log Jacobian
 */
vector bounded_mixing(real unbounded, data vector constants) {
  real room = largest_mixing_theta() - unbounded;
  real theta = largest_mixing_theta() - log1p_exp(room);
  return [theta, log_inv_logit(room) + pc_mixing_log_prior(theta, constants)]';
}

/** The variance of each source that fields/aids.stan describes. */
vector source_variances(vector theta, data matrix source) {
  int n = rows(theta) + 1;
  vector[n] padded = append_row(1, theta);
  return exp(source[ : , 1 : n] * padded
             + source[ : , 2 * n + 1] .* log_inv_logit(source[ : , (n + 1) : (2 * n)] * padded));
}

/**
 * Maps innovations to independent normal values of these precisions and of means
 * score ./ precision, conditioned on sums * values = 0.
 *
 * @param overlap 0 if no two sums share a value
 * @return the values, then the log Jacobian
 */
vector conditioned_normals(vector innovation, vector score, vector precision, data matrix sums,
                           data int overlap) {
  int m = rows(score);
  vector[m] variance = inv(precision);
  vector[m] root = sqrt(variance);
  vector[m] noise = innovation .* root;
  vector[m] values = score .* variance + noise;
  real log_jacobian = sum(log(root));
  // The directions that the conditions free keep their normal law.
  if (rows(sums) == 1) {
    vector[m] covariance = sums[1]' .* variance;
    real total = dot_product(sums[1]', covariance);
    log_jacobian -= 0.5 * (log(total) + square(dot_product(sums[1]', noise)) / total);
    values -= dot_product(sums[1]', values) / total * covariance;
  } else if (rows(sums) > 0 && overlap) {
    int k = rows(sums);
    matrix[k, k] factor = cholesky_decompose(tcrossprod(sums .* rep_matrix(root', k)));
    vector[k] freed = mdivide_left_tri_low(factor, sums * noise);
    vector[k] halfway = mdivide_left_tri_low(factor, sums * values);
    log_jacobian -= sum(log(diagonal(factor))) + 0.5 * dot_self(freed);
    values -= (mdivide_right_tri_low(halfway', factor) * sums)' .* variance;
  } else if (rows(sums) > 0) {
    vector[rows(sums)] sum_variance = square(sums) * variance;
    log_jacobian -= 0.5 * sum(log(sum_variance) + square(sums * noise) ./ sum_variance);
    vector[rows(sums)] excess = (sums * values) ./ sum_variance;
    values -= variance .* (sums' * excess);
  }
  return append_row(values, log_jacobian);
}

/** Group by group, adds to each node a multiple of its namesake in the group before. */
vector carried_over(vector x, data vector carry) {
  int each = rows(x) - rows(carry);
  vector[rows(x)] field = x;
  for (g in 1 : (rows(carry) %/% each)) {
    int before = (g - 1) * each + 1;
    field[(before + each) : ((g + 1) * each)]
      = segment(x, before + each, each)
        + segment(carry, before, each) .* segment(field, before, each);
  }
  return field;
}

/**
 * A field from its first m coordinates, in order from coarse to fine: a dense core, and then
 * levels first to last, each node as its own coordinate plus a weighted sum of its parents.
 */
vector coarse_to_fine(vector coordinates, data int m, data matrix core, data int first,
                      data int last, data array[] int level_nodes, data array[] int parent_start,
                      data array[] int level_parent, data vector level_weight) {
  vector[m] x = head(coordinates, m);
  int done = rows(core);
  x[1 : done] = core * head(coordinates, done);
  for (l in first : last) {
    int n = level_nodes[l];
    int cells = parent_start[l + 1] - parent_start[l];
    vector[n] predicted = sparse_product(segment(level_weight, parent_start[l], cells),
                                         segment(level_parent, parent_start[l], cells), n, x);
    x[(done + 1) : (done + n)] = segment(coordinates, done + 1, n) + predicted;
    done += n;
  }
  return x;
}
