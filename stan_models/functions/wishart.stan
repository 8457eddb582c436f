// The precision matrix W = L L' of a latent term, and its Wishart prior.

/**
 * L from a term's theta. For k = 1 (iid), theta is the log precision.
 * Otherwise (iidkd) it is L, packed, with the diagonal in logs.
 */
matrix precision_factor(vector theta, data int k) {
  if (k == 1) {
    return rep_matrix(exp(0.5 * theta[1]), 1, 1);
  }
  vector[rows(theta)] packed = append_row(exp(head(theta, k)), tail(theta, rows(theta) - k));
  return unpack_triangle(packed, k);
}

/**
 * The log density of theta, Jacobian included and constants dropped, when
 * W has density proportional to |W|^((r - k - 1) / 2) exp(-trace(W R) / 2).
 *
 * @param L from precision_factor(theta, k)
 */
real wishart_log_prior(vector theta, matrix L, data real r, data vector packed_R) {
  int k = rows(L);
  matrix[k, k] lower_R = unpack_triangle(packed_R, k);
  matrix[k, k] R = lower_R + lower_R' - diag_matrix(head(packed_R, k));
  return dot_product(r + 1 - linspaced_vector(k, 1, k), head(theta, k)) - 0.5 * sum(L .* (R * L));
}

/**
 * The Wishart prior of the term whose theta starts at `start`, or 0 if it has another.
 * Other priors are found from their codes alone, and are part of theta_log_density.
 */
real term_log_prior(vector theta, matrix L, data int start, data array[] int codes,
                    data matrix param) {
  int k = rows(L);
  int entries = (k * (k + 1)) %/% 2;
  real total = 0;
  if (k > 1) {
    if (codes[start + k] != lkj_code()) {
      vector[entries] part = segment(theta, start, entries);
      total = wishart_log_prior(part, L, param[start, 1], segment(param[ : , 2], start, entries));
    }
  }
  return total;
}

/** The k standard deviations that L implies, then the correlations: a packed triangle. */
vector sds_and_correlations(matrix L) {
  int k = rows(L);
  matrix[k, k] covariance = crossprod(mdivide_left_tri_low(L, identity_matrix(k)));
  vector[(k * (k + 1)) %/% 2] packed;
  packed[1 : k] = sqrt(diagonal(covariance));
  for (j in 1 : (k - 1)) {
    for (i in (j + 1) : k) {
      packed[packed_position(i, j, k)] = covariance[i, j] / (packed[i] * packed[j]);
    }
  }
  return packed;
}

/**
 * Of several terms, one after another: the diagonals of W, then the standard deviations, then
 * the correlations by column.
 */
vector term_summaries(vector theta, data array[] int orders, data array[] int starts,
                      data int size_in_all) {
  int components = sum(orders);
  vector[components + size_in_all] summaries;
  int sds = 0;
  int correlations = 2 * components;
  for (t in 1 : size(orders)) {
    int k = orders[t];
    int pairs = (k * (k - 1)) %/% 2;
    matrix[k, k] L = precision_factor(segment(theta, starts[t], k + pairs), k);
    vector[k + pairs] packed = sds_and_correlations(L);
    summaries[(sds + 1) : (sds + k)] = rows_dot_self(L);
    summaries[(components + sds + 1) : (components + sds + k)] = head(packed, k);
    summaries[(correlations + 1) : (correlations + pairs)] = tail(packed, pairs);
    sds += k;
    correlations += pairs;
  }
  return summaries;
}
