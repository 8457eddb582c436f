// What a Gaussian likelihood says about each unit of the term that is integrated out.

/** Each unit's packed information: its gram matrices, weighted by their strata's precisions. */
matrix unit_information(vector tau, data array[] matrix gram, data array[,] int gram_stratum) {
  int entries = cols(gram[1]);
  matrix[rows(gram[1]), entries] information = rep_matrix(tau[gram_stratum[1]], entries) .* gram[1];
  for (d in 2 : size(gram)) {
    information += rep_matrix(tau[gram_stratum[d]], entries) .* gram[d];
  }
  return information;
}

/** Each unit's total of loading * weighted_residual. Unit j starts at row unit_start[j]. */
matrix unit_score(vector weighted_residual, data matrix loading, data array[] int unit_start) {
  int m = size(unit_start) - 1;
  matrix[m, cols(loading)] score;
  for (i in 1 : cols(loading)) {
    vector[rows(loading) + 1] running
      = append_row(0, cumulative_sum(loading[ : , i] .* weighted_residual));
    score[ : , i] = running[tail(unit_start, m)] - running[head(unit_start, m)];
  }
  return score;
}

/** Whether the rows are sorted by unit, with unit j starting at row unit_start[j]. */
int starts_match(data array[] int unit, data array[] int unit_start) {
  int m = size(unit_start) - 1;
  vector[size(unit)] row_number = linspaced_vector(size(unit), 1, size(unit));
  vector[m + 1] starts = to_vector(unit_start);
  vector[m] ends = tail(starts, m);
  return starts[1] == 1 && ends[m] == size(unit) + 1 && min(row_number - starts[unit]) >= 0
         && min(ends[unit] - row_number) >= 1;
}

/** Whether the rows bear out the gram matrices, to the digits that a person would write. */
int grams_match(data array[] matrix gram, data array[,] int gram_stratum, data matrix loading,
                data array[] int unit_start, data vector weight, data array[] int stratum,
                int strata) {
  int m = rows(gram[1]);
  int k = cols(loading);
  // Any precisions that differ will show a matrix in the wrong stratum.
  vector[strata] tau = linspaced_vector(strata, 1, strata);
  matrix[m, cols(gram[1])] stated = unit_information(tau, gram, gram_stratum);
  for (j in 1 : k) {
    vector[rows(weight)] weighted = weight .* tau[stratum] .* loading[ : , j];
    matrix[m, k] found = unit_score(weighted, loading, unit_start);
    for (i in j : k) {
      real slack = 1e-4 * sqrt(max(stated[ : , i]) * max(stated[ : , j]));
      if (max(abs(found[ : , i] - stated[ : , packed_position(i, j, k)])) > slack) {
        return 0;
      }
    }
  }
  return 1;
}

/** Whether every unit has rows, and a loading of 0 in all but the first. */
int reaches_first_rows_only(data vector loading, data array[] int unit_start) {
  int m = size(unit_start) - 1;
  vector[m + 1] starts = to_vector(unit_start);
  if (min(tail(starts, m) - head(starts, m)) == 0) {
    return 0;
  }
  vector[rows(loading)] others = loading;
  others[head(unit_start, m)] = zeros_vector(m);
  return max(abs(others)) == 0;
}

/** Whether a matrix that has entries has a row of zeros. */
int has_empty_row(data matrix x) {
  return num_elements(x) > 0 ? min(rows_dot_self(x)) == 0 : 0;
}
