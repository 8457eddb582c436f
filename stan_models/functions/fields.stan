// Structured terms: effects that are tied to their neighbours in time or on a map.
// fields/data.stan describes their data, and fields/aids.stan the change of variables.

int structured_code() { return 2; }   // of term_constrained

// The codes of field_model.
int intrinsic_code() { return 1; }
int ar1_code() { return 2; }
int bym2_code() { return 3; }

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

/**
 * A stationary autoregression, whose neighbours are gaps steps apart.
 *
 * @param log_tau the log marginal precision
 * @param shape log((1 + rho) / (1 - rho))
 * @param constrained 1 to condition on a sum of zero
 */
real ar1_log_prior(vector x, real log_tau, real shape, data vector gaps, data int constrained) {
  int m = rows(x);
  real rho = tanh(0.5 * shape);
  vector[m - 1] correlation = rep_vector(rho, m - 1);
  if (max(gaps) > 1) {
    correlation = pow(rho, gaps);
  }
  vector[m - 1] variance = 1 - square(correlation);
  vector[m - 1] innovation = tail(x, m - 1) - correlation .* head(x, m - 1);
  real total = m * log_tau - sum(log(variance))
               - exp(log_tau) * (square(x[1]) + sum(square(innovation) ./ variance));
  if (constrained) {
    real with_earlier = 0;
    real sum_variance = m;
    for (i in 1 : (m - 1)) {
      with_earlier = correlation[i] * (1 + with_earlier);
      sum_variance += 2 * with_earlier;
    }
    total += log(sum_variance) - log_tau;
  }
  return 0.5 * total;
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
 * score ./ precision, conditioned on sums * values = 0. No two sums share a value.
 *
 * @return the values, then the log Jacobian
 */
vector conditioned_normals(vector innovation, vector score, vector precision, data matrix sums) {
  int m = rows(score);
  vector[m] root = sqrt(precision);
  vector[m] noise = innovation ./ root;
  vector[m] values = score ./ precision + noise;
  real log_jacobian = -sum(log(root));
  if (rows(sums) > 0) {
    // The directions that the conditions free keep their normal law.
    vector[m] variance = inv(precision);
    vector[rows(sums)] sum_variance = square(sums) * variance;
    log_jacobian -= 0.5 * sum(log(sum_variance) + square(sums * noise) ./ sum_variance);
    vector[rows(sums)] excess = (sums * values) ./ sum_variance;
    values -= variance .* (sums' * excess);
  }
  return append_row(values, log_jacobian);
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
