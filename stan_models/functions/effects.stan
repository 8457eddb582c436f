// The effects of one latent term: m units of Normal(0, inverse of W), k components each.
// Row j of every matrix here belongs to unit j. The loops run over components, and each
// step serves all units at once. Arguments are named before they are passed, because the
// embedded engine evaluates an argument's expression at each use.

/** Each unit's Cholesky factor of W + information[j]. Both triangles are packed. */
matrix unit_cholesky(matrix W, matrix information) {
  int k = rows(W);
  int m = rows(information);
  matrix[m, cols(information)] C;
  for (j in 1 : k) {
    for (i in j : k) {
      int ij = packed_position(i, j, k);
      vector[m] rest = W[i, j] + information[ : , ij];
      for (p in 1 : (j - 1)) {
        rest -= C[ : , packed_position(i, p, k)] .* C[ : , packed_position(j, p, k)];
      }
      if (i == j) {
        C[ : , ij] = sqrt(rest);
      } else {
        C[ : , ij] = rest ./ C[ : , j];
      }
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
      rest -= C[ : , packed_position(i, j, k)] .* x[ : , j];
    }
    x[ : , i] = rest ./ C[ : , i];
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
      rest -= C[ : , packed_position(i, j, k)] .* x[ : , i];
    }
    x[ : , j] = rest ./ C[ : , j];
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
  matrix[m, cols(information)] C = unit_cholesky(W, information);
  matrix[m, k] whitened = unit_forward_solve(C, score);
  whitened += innovation;
  matrix[m, k] u = unit_back_solve(C, whitened);
  real log_density = (sum(copies) - constrained) * sum(log(diagonal(L)))
                     - sum(copies' * log(C[ : , 1 : k]));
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
  return append_row(to_vector(u), log_density - 0.5 * dot_self(to_vector(u * L)));
}
