// Pooled strata: tau[s] ~ Gamma(nu0 / 2, nu0 sigma0_sq / 2), with p(nu0) proportional to
// exp(-alpha nu0) on a range of integers.

/** The part of each nu0's log weight that no parameter touches. */
vector nu0_base_weights(data vector nu0, data int strata, data real alpha) {
  vector[rows(nu0)] half = 0.5 * nu0;
  return strata * (half .* log(half) - half - lgamma(half)) - alpha * nu0;
}

/**
 * How many values of nu0, from the first, hold all but 1e-12 of the sum.
 * Differences between the strata only move weight to smaller nu0, so a cut that is safe for
 * equal precisions is safe everywhere. The weights are log-concave: past their peak they fall.
 */
int nu0_count(data int first, data int last, data int strata, data real alpha) {
  int count = last - first + 1;
  vector[count] weights = nu0_base_weights(linspaced_vector(count, first, last), strata, alpha);
  real negligible = max(weights) + log(1e-12 / count);
  int kept = sort_indices_desc(weights)[1];
  while (kept < count && weights[kept + 1] > negligible) {
    kept += 1;
  }
  return kept;
}

/** The log joint density of the log precisions and each nu0, Jacobian included. */
vector nu0_log_weights(vector log_tau, real log_sigma0_sq, data vector nu0,
                       data vector base_weights) {
  vector[rows(log_tau)] log_ratio = log_tau + log_sigma0_sq;
  return base_weights - 0.5 * (sum(exp(log_ratio)) - sum(log_ratio) - rows(log_tau)) * nu0;
}

/** Whether stratum_rows counts each stratum's rows. A loop over them would be slow to set up. */
int counts_match(data vector stratum_rows, data array[] int stratum) {
  int n = size(stratum);
  vector[rows(stratum_rows)] last = cumulative_sum(stratum_rows);
  if (sum(stratum_rows) != n || n == 0) {
    return sum(stratum_rows) == n;
  }
  array[n] int sorted = sort_asc(stratum);
  vector[n] later_rows = last[sorted] - linspaced_vector(n, 1, n);
  return min(later_rows) >= 0 && min(stratum_rows[sorted] - later_rows) >= 1;
}
