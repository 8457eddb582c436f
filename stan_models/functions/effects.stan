// The effects of one latent term: m units of Normal(0, inverse of W), k components each.
// Row j of every matrix here belongs to unit j. The loops run over components, and each
// step serves all units at once. Arguments are named before they are passed, because the
// embedded engine evaluates an argument's expression at each use. See docs/algebra.md#units.

/**
 * Each unit's Cholesky factor of W + information[j], from packed information.
 * Entry (i, j) of a factor, i >= j, is in column (j - 1) k + i.
 */
matrix unit_cholesky(matrix W, matrix information) {
  int k = rows(W);
  int m = rows(information);
  matrix[m, k * k] C;
  for (j in 1 : k) {
    int below = k - j;
    vector[m] pivot = W[j, j] + information[ : , j];
    for (p in 1 : (j - 1)) {
      pivot -= square(C[ : , (p - 1) * k + j]);
    }
    vector[m] root = sqrt(pivot);
    C[ : , (j - 1) * k + j] = root;
    if (below > 0) {
      matrix[m, below] rest = rep_matrix(W[j, (j + 1) : k], m)
                              + block(information, 1, packed_position(j + 1, j, k), m, below);
      for (p in 1 : (j - 1)) {
        rest -= block(C, 1, (p - 1) * k + j + 1, m, below)
                .* rep_matrix(C[ : , (p - 1) * k + j], below);
      }
      C[ : , ((j - 1) * k + j + 1) : (j * k)] = rest ./ rep_matrix(root, below);
    }
  }
  return C;
}

/** Solves C x = b for each unit. */
matrix unit_forward_solve(matrix C, matrix b) {
  int k = cols(b);
  matrix[rows(b), k] x;
  for (i in 1 : k) {
    vector[rows(b)] rest = b[ : , i];
    for (j in 1 : (i - 1)) {
      rest -= C[ : , (j - 1) * k + i] .* x[ : , j];
    }
    x[ : , i] = rest ./ C[ : , (i - 1) * k + i];
  }
  return x;
}

/** Solves C' x = b for each unit. */
matrix unit_back_solve(matrix C, matrix b) {
  int k = cols(b);
  matrix[rows(b), k] x;
  for (done in 0 : (k - 1)) {
    int j = k - done;
    vector[rows(b)] rest = b[ : , j];
    for (i in (j + 1) : k) {
      rest -= C[ : , (j - 1) * k + i] .* x[ : , i];
    }
    x[ : , j] = rest ./ C[ : , (j - 1) * k + j];
  }
  return x;
}

/** Solves C C' x = b for each unit, with one b for all. */
matrix unit_solve(matrix C, row_vector b) {
  matrix[rows(C), cols(b)] repeated = rep_matrix(b, rows(C));
  matrix[rows(C), cols(b)] halfway = unit_forward_solve(C, repeated);
  return unit_back_solve(C, halfway);
}

/**
 * Maps innovations to effects, through the normal law that the effects would follow if the
 * log likelihood of unit j were score[j] * u - u' * information[j] * u / 2.
 *
 * Whatever the score and information, this is a change of variables. Zeros give the
 * non-centred form, much information gives the centred form, and values near the truth give
 * nearly independent innovations. Where that likelihood is exact, zero innovations integrate
 * the effects out, and standard normal ones draw them back.
 *
 * @param L Cholesky factor of the precision W
 * @param copies how many units each row stands for in the determinants
 * @param constrained 1 if each component sums to zero over the units
 * @return the m k effects by column, then their log prior plus the log Jacobian
 *         (one vector, since the embedded engine has no tuples)
 */
vector conditional_effects(matrix L, matrix information, matrix score, matrix innovation,
                           data vector copies, data int constrained) {
  int k = rows(L);
  int m = rows(score);
  matrix[k, k] W = tcrossprod(L);
  matrix[m, k * k] C = unit_cholesky(W, information);
  matrix[m, k] whitened = unit_forward_solve(C, score);
  whitened += innovation;
  matrix[m, k] u = unit_back_solve(C, whitened);
  real log_density = (sum(copies) - constrained) * sum(log(diagonal(L)));
  for (j in 1 : k) {
    log_density -= dot_product(copies, log(C[ : , (j - 1) * k + j]));
  }
  if (constrained) {
    // Condition on zero totals. The k directions that this frees keep their normal law.
    row_vector[m] ones = ones_row_vector(m);
    matrix[k, k] total_covariance;
    for (i in 1 : k) {
      total_covariance[i] = ones * unit_solve(C, one_hot_row_vector(k, i));
    }
    matrix[k, k] root = cholesky_decompose(0.5 * (total_covariance + total_covariance'));
    vector[k] freed = mdivide_left_tri_low(root, (ones * unit_back_solve(C, innovation))');
    log_density -= sum(log(diagonal(root))) + 0.5 * dot_self(freed);
    row_vector[k] pull = mdivide_right_tri_low(mdivide_left_tri_low(root, (ones * u)')', root);
    u -= unit_solve(C, pull);
  }
  for (j in 1 : k) {
    vector[m] standardised = L[j, j] * u[ : , j];  // column j of u * L
    for (i in (j + 1) : k) {
      standardised += L[i, j] * u[ : , i];
    }
    log_density -= 0.5 * dot_self(standardised);
  }
  return append_row(to_vector(u), log_density);
}
