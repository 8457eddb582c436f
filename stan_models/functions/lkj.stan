// A correlated term with a prior on each standard deviation, and LKJ on the correlations.
//
// Both are stated for B' u, where u is a unit's effects and B is lower-triangular with ones on
// its diagonal: the identity, or a matrix that centres the covariates. The sampler moves in
// -2 log sd of each component, which takes any prior of a log precision, and in z. Column j of
// the triangle with ones on its diagonal and sinh(z) below, once normalised, is row j of an
// upper Cholesky factor of the correlations.

/** For each entry of theta, k if the theta of an LKJ term of order k starts there, or else 0. */
array[] int lkj_orders(array[] int codes) {
  int H = size(codes);
  array[H] int orders = rep_array(0, H);
  int pairs = 0;
  for (h in 1 : H) {
    if (codes[h] == lkj_code()) {
      pairs += 1;
      if (h == H || codes[min(h + 1, H)] != lkj_code()) {
        int k = 2;
        while (packed_size(k - 1) < pairs) {
          k += 1;
        }
        if (packed_size(k - 1) != pairs || h < pairs + k) {
          reject("theta_prior has ", pairs, " LKJ codes in a row, ending at ", h,
                 ". A term needs k codes for its sds, then k (k - 1) / 2 of these.");
        }
        orders[h - pairs - k + 1] = k;
        pairs = 0;
      }
    }
  }
  return orders;
}

/**
 * The term's theta, then the log LKJ density of z with its Jacobian.
 *
 * @param working the log precisions of the components, then z
 * @param basis B below its diagonal, by column
 */
vector lkj_theta(vector working, data int k, data real eta, data vector basis) {
  int pairs = rows(working) - k;
  vector[pairs] z = tail(working, pairs);
  vector[k + pairs] packed = append_row(ones_vector(k), sinh(z));
  matrix[k, k] directions = unpack_triangle(packed, k);
  vector[k] log_norms = 0.5 * log((ones_row_vector(k) * square(directions))');
  vector[k] log_diagonal = log_norms + 0.5 * head(working, k);
  matrix[k, k] scaled = unpack_triangle(append_row(ones_vector(k), basis), k)
                        * diag_matrix(exp(log_diagonal));
  matrix[k, k] L = mdivide_right_tri_low(scaled, directions);
  real log_density = sum(log(cosh(z))) - (k + 2 * eta - 1) * sum(log_norms);
  return append_row(append_row(log_diagonal, below_diagonal(L)), log_density);
}

/** theta from the sampler's working values, then the sum of the LKJ densities. */
vector with_lkj_terms(vector working, data array[] int orders, data matrix param) {
  int H = rows(working);
  vector[H] theta = working;
  real log_density = 0;
  for (h in 1 : H) {
    int k = orders[h];
    if (k > 0) {
      int entries = (k * (k + 1)) %/% 2;
      vector[entries] part = segment(working, h, entries);
      vector[entries + 1] term
        = lkj_theta(part, k, param[h + k, 1], segment(param[ : , 2], h + k, entries - k));
      theta[h : (h + entries - 1)] = head(term, entries);
      log_density += term[entries + 1];
    }
  }
  return append_row(theta, log_density);
}

/** Whether a term of order k has room in theta from `start`, and cuts across no LKJ prior. */
int fits_theta(int start, int k, array[] int orders) {
  int last = start + packed_size(k) - 1;
  int H = size(orders);
  int fits = last <= H;
  for (h in start : min(last, H)) {
    if (orders[h] != 0 && (h != start || orders[h] != k)) {
      fits = 0;
    }
  }
  return fits;
}
