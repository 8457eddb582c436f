// Integrates all effects and coefficients out of a normal model: see gaussian_marginal.stan.

/** In units of the first weight, so that one part alone stays data and needs no gradient. */
matrix relative_sum(vector weights, data array[] matrix parts) {
  matrix[rows(parts[1]), cols(parts[1])] total = parts[1];
  for (n in 2 : size(parts)) {
    total += weights[n] / weights[1] * parts[n];
  }
  return total;
}

/** Row i is the sum of weight[n] * x[n] over from[i] <= n < past[i]. */
matrix run_sums(vector weight, matrix x, data array[] int from, data array[] int past) {
  matrix[size(from), cols(x)] sums;
  for (c in 1 : cols(x)) {
    vector[rows(x) + 1] running = append_row(0, cumulative_sum(weight .* x[ : , c]));
    sums[ : , c] = running[past] - running[from];
  }
  return sums;
}

/**
 * Eliminates all but the last row and column of a symmetric matrix.
 *
 * @param nest_rows the nest's rows of it, without the prior of their effects
 * @param root_block the rest of it
 * @param W that prior's precision, layer by layer
 * @return the log determinant of what was eliminated, then what is left of the last entry
 */
vector eliminated(matrix nest_rows, matrix root_block, matrix W, data vector copies,
                  data array[] int layer_term, data array[] int layer_start,
                  data array[,] int descendants_from, data array[,] int descendants_past) {
  int L = size(layer_term);
  int R = rows(root_block);
  int inner = layer_start[2] - 1;     // the first layer is the largest, and never changes
  matrix[rows(nest_rows) - inner, L + R] outer;
  if (L > 1) {
    outer = nest_rows[(inner + 1) : rows(nest_rows)];
  }
  matrix[R, R] root = root_block;
  real log_determinant = 0;
  for (l in 1 : L) {
    int m = layer_start[l + 1] - layer_start[l];
    matrix[m, L + R] layer;
    if (l == 1) {
      layer = nest_rows[1 : m];
    } else {
      layer = block(outer, layer_start[l] - inner, 1, m, L + R);
    }
    vector[m] pivot = layer[ : , l] + W[l, l];
    vector[m] inverse = inv(pivot);
    matrix[m, R] to_root = layer[ : , (L + 1) : (L + R)];
    if (l == 1) {
      log_determinant += dot_product(copies, log(pivot));
    } else {
      log_determinant += sum(log(pivot));
    }
    root -= to_root' * (rep_matrix(inverse, R) .* to_root);
    for (j in (l + 1) : L) {
      int from = layer_start[j];
      int to = layer_start[j + 1] - 1;
      int width = L + R - j + 1;
      matrix[m, width] links = layer[ : , j : (L + R)];
      matrix[to - from + 1, width] change;
      if (layer_term[j] == layer_term[l]) {
        links[ : , 1 : (L - j + 1)] += rep_matrix(W[l, j : L], m);
        change = rep_matrix(links[ : , 1] .* inverse, width) .* links;
      } else {
        vector[m] share = links[ : , 1] .* inverse;
        change = run_sums(share, links, descendants_from[l, from : to],
                          descendants_past[l, from : to]);
      }
      outer[(from - inner) : (to - inner), j : (L + R)] -= change;
    }
  }
  vector[R] last = diagonal(cholesky_decompose(0.5 * (root + root')));
  return [log_determinant + 2 * sum(log(head(last, R - 1))), square(last[R])]';
}
