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
