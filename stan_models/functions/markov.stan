// Tridiagonal matrices, for gaussian_markov.stan.

/** How many rows are left before each round of `tridiagonal_products`, and after the last. */
array[] int halvings(int n, int rounds) {
  array[rounds + 1] int sizes = rep_array(n, rounds + 1);
  for (r in 1 : rounds) {
    sizes[r + 1] = sizes[r] %/% 2;
  }
  return sizes;
}

/** How many rounds leave one row of n. */
int halving_count(int n) {
  int rounds = 0;
  int left = n;
  while (left > 1) {
    left = left %/% 2;
    rounds += 1;
  }
  return rounds;
}

/**
 * U' * inverse(C) * U and the log determinant of C, by cyclic reduction: each round eliminates
 * the odd rows, which do not touch each other.
 *
 * @param pivots the diagonal of C
 * @param links minus the entries beside it, with a 0 before the first and after the last
 * @param odd 1, 3, 5, ..., and even: 2, 4, 6, ..., each to past the last row
 * @return the products by column, then the log determinant
 */
vector tridiagonal_products(vector pivots, vector links, matrix U, data array[] int sizes,
                            data array[] int odd, data array[] int even) {
  int c = cols(U);
  vector[rows(U)] pivot = pivots;
  vector[rows(U) + 1] link = links;
  matrix[rows(U), c] side = U;
  matrix[c, c] products = rep_matrix(0, c, c);
  real log_determinant = 0;
  for (r in 1 : (size(sizes) - 1)) {
    int kept = sizes[r + 1];
    int gone = sizes[r] - kept;
    vector[gone] gone_pivot = pivot[odd[1 : gone]];
    vector[gone] inverse = inv(gone_pivot);
    matrix[gone, c] gone_side = side[odd[1 : gone]];
    matrix[gone, c] solved = rep_matrix(inverse, c) .* gone_side;
    products += gone_side' * solved;
    log_determinant += sum(log(gone_pivot));

    // Kept row i lies between the rows i and i + 1 that go. Past the last one its link is 0.
    array[kept] int next = linspaced_int_array(kept, 2, kept + 1);
    next[kept] = gone;
    vector[kept] before = link[even[1 : kept]];
    vector[kept] after = link[odd[2 : (kept + 1)]];
    vector[kept] share = after .* inverse[next];
    vector[kept] new_pivot
      = pivot[even[1 : kept]] - square(before) .* head(inverse, kept) - after .* share;
    matrix[kept, c] new_side = side[even[1 : kept]] + rep_matrix(before, c) .* solved[1 : kept]
                               + rep_matrix(after, c) .* solved[next];
    vector[kept] new_link = share .* link[even[next]];
    pivot[1 : kept] = new_pivot;
    side[1 : kept] = new_side;
    link[2 : (kept + 1)] = new_link;
  }
  products += side[1]' * side[1] / pivot[1];
  return append_row(to_vector(products), log_determinant + log(pivot[1]));
}
