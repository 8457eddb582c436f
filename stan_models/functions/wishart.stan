// The precision matrix W = L L' of a latent term, and its prior.
// A triangle is packed as its diagonal, then the rest by column: 11, 22, 33, 21, 31, 32.

int packed_size(int k) {
  return (k * (k + 1)) %/% 2;
}

/** Where entry (i, j), i >= j, of a k x k triangle is packed. */
int packed_position(int i, int j, int k) {
  return i == j ? i : j * k - packed_size(j) + i;
}

/** The lower-triangular matrix with these packed entries. */
matrix unpack_triangle(vector packed, data int k) {
  matrix[k, k] triangle = diag_matrix(head(packed, k));
  for (j in 1 : (k - 1)) {
    triangle[(j + 1) : k, j] = segment(packed, packed_position(j + 1, j, k), k - j);
  }
  return triangle;
}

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
