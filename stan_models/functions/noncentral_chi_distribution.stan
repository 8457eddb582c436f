// The non-central chi distribution: y is the length of a vector of df independent normal values,
// each with standard deviation sd, whose mean has length signal. So (y / sd)^2 is non-central
// chi-square with non-centrality (signal / sd)^2. df = 1 is the folded normal, and 2 is Rice's law.
//
// Each of y, signal and sd is a real or a vector, and y may be an array[] real. As with Stan's own
// distributions, vectors give the sum over their elements. One call is much quicker than a loop.
// The error is below 1e-8 times max(1, the size of the result), far into both tails.

// Inner workings. From an overloaded function, the embedded engine can call neither a void
// function nor another overloaded one, so the checks return a value and the rest have plain names.
// It also needs a size to have a name before a condition uses it.

/** y / sd, once the arguments are checked. 1e60 stands for infinity, whose gradients are NaN. */
real ncchi_checked_ratio(real y, int df, real signal, real sd) {
  if (df < 1 || df > 256) {
    reject("noncentral_chi: df is ", df, ", but must be from 1 to 256");
  }
  if (!(signal >= 0 && signal < positive_infinity())) {
    reject("noncentral_chi: signal is ", signal, ", but must be non-negative and finite");
  }
  if (!(sd > 0 && sd < positive_infinity())) {
    reject("noncentral_chi: sd is ", sd, ", but must be positive and finite");
  }
  if (!(y >= 0)) {
    reject("noncentral_chi: y is ", y, ", but must be non-negative");
  }
  return fmin(y, 1e60) / sd;
}

/** The same for vectors. A sum shows any NaN or infinity, which min may pass over. */
vector ncchi_checked_ratios(vector y, int df, vector signal, vector sd) {
  int n = rows(y);
  int signals = rows(signal);
  int sds = rows(sd);
  if (df < 1 || df > 256) {
    reject("noncentral_chi: df is ", df, ", but must be from 1 to 256");
  }
  if (signals != n || sds != n) {
    reject("noncentral_chi: the vectors among y, signal and sd must have one size");
  }
  if (n > 0) {
    row_vector[3] least = [min(signal), min(sd), min(y)];
    row_vector[3] total = [sum(signal), sum(sd), sum(y)];
    if (!(least[1] >= 0 && total[1] < positive_infinity())) {
      reject("noncentral_chi: each signal must be non-negative and finite");
    }
    if (!(least[2] > 0 && total[2] < positive_infinity())) {
      reject("noncentral_chi: each sd must be positive and finite");
    }
    if (!(least[3] >= 0 && total[3] >= 0)) {
      reject("noncentral_chi: each y must be non-negative");
    }
  }
  return fmin(y, 1e60) ./ sd;
}

vector ncchi_log_densities(vector y, int df, vector signal, vector sd) {
  vector[rows(y)] z = ncchi_checked_ratios(y, df, signal, sd);
  vector[rows(y)] rho = signal ./ sd;
  vector[rows(y)] log_density = ncchi_log_kernel(z, rho, df, ncchi_table(df)) - log(sd);
  if (df > 1) {
    log_density += (df - 1) * log(z);
  }
  return log_density;
}

vector ncchi_log_probabilities(vector from, vector to, int df, vector signal, vector sd) {
  int n = rows(to);
  vector[n] start = ncchi_checked_ratios(from, df, signal, sd);
  vector[n] end = ncchi_checked_ratios(to, df, signal, sd);
  vector[n] rho = signal ./ sd;
  vector[n] width = end - start;
  if (n > 0) {
    if (!(min(width) > 0)) {
      reject("noncentral_chi: each upper limit must be above its lower limit");
    }
  }
  return ncchi_log_interval(start, end, rho, df, ncchi_table(df), ncchi_interval_rule(df));
}

real ncchi_sum_density(vector y, int df, vector signal, vector sd) {
  return sum(ncchi_log_densities(y, df, signal, sd));
}

// y may be 0, where the rules would divide by it. Hence the 1e-100.
real ncchi_sum_below(vector y, int df, vector signal, vector sd) {
  int n = rows(y);
  vector[n] ratio = ncchi_checked_ratios(y, df, signal, sd);
  vector[n] z = ratio + 1e-100;
  vector[n] rho = signal ./ sd;
  real total = sum(ncchi_log_below(z, rho, df, ncchi_table(df), ncchi_tail_rule(df)));
  if (n > 0) {
    if (min(ratio) == 0) {
      total = negative_infinity();
    }
  }
  return total;
}

real ncchi_sum_above(vector y, int df, vector signal, vector sd) {
  vector[rows(y)] z = ncchi_checked_ratios(y, df, signal, sd) + 1e-100;
  vector[rows(y)] rho = signal ./ sd;
  real total = sum(ncchi_log_above(z, rho, df, ncchi_table(df), ncchi_tail_rule(df)));
  real all_y = sum(y);
  if (all_y == positive_infinity()) {
    total = negative_infinity();
  }
  return total;
}

vector ncchi_draws_rng(int df, vector signal, vector sd) {
  vector[rows(sd)] rho = ncchi_checked_ratios(signal, df, signal, sd);
  vector[rows(sd)] z_squared = square(to_vector(normal_rng(rho, 1)));
  if (df > 1) {
    z_squared += to_vector(chi_square_rng(rep_vector(df - 1, rows(sd))));
  }
  return sd .* sqrt(z_squared);
}

/**
 * The log of the non-central chi density of y.
 *
 * @param y a non-negative magnitude
 * @param df degrees of freedom, from 1 to 256
 * @param signal the non-negative magnitude that there would be without noise
 * @param sd the positive standard deviation of the noise in each dimension
 * @throws if an argument is out of range or NaN, or vectors differ in size
 */
real noncentral_chi_lpdf(real y, int df, real signal, real sd) {
  real z = ncchi_checked_ratio(y, df, signal, sd);
  real rho = signal / sd;
  real x = z * rho;
  real log_density = ncchi_log_bessel_at(x, df) - 0.5 * square(z - rho) - log(sd);
  if (df > 1) {
    log_density += (df - 1) * log(z);
  }
  return log_density;
}
real noncentral_chi_lpdf(vector y, int df, vector signal, vector sd) {
  return ncchi_sum_density(y, df, signal, sd);
}
real noncentral_chi_lpdf(vector y, int df, vector signal, real sd) {
  return ncchi_sum_density(y, df, signal, rep_vector(sd, rows(y)));
}
real noncentral_chi_lpdf(vector y, int df, real signal, vector sd) {
  return ncchi_sum_density(y, df, rep_vector(signal, rows(y)), sd);
}
real noncentral_chi_lpdf(vector y, int df, real signal, real sd) {
  return ncchi_sum_density(y, df, rep_vector(signal, rows(y)), rep_vector(sd, rows(y)));
}
real noncentral_chi_lpdf(real y, int df, vector signal, vector sd) {
  return ncchi_sum_density(rep_vector(y, rows(signal)), df, signal, sd);
}
real noncentral_chi_lpdf(real y, int df, vector signal, real sd) {
  return ncchi_sum_density(rep_vector(y, rows(signal)), df, signal, rep_vector(sd, rows(signal)));
}
real noncentral_chi_lpdf(real y, int df, real signal, vector sd) {
  return ncchi_sum_density(rep_vector(y, rows(sd)), df, rep_vector(signal, rows(sd)), sd);
}
real noncentral_chi_lpdf(array[] real y, int df, vector signal, vector sd) {
  return ncchi_sum_density(to_vector(y), df, signal, sd);
}
real noncentral_chi_lpdf(array[] real y, int df, vector signal, real sd) {
  return ncchi_sum_density(to_vector(y), df, signal, rep_vector(sd, size(y)));
}
real noncentral_chi_lpdf(array[] real y, int df, real signal, vector sd) {
  return ncchi_sum_density(to_vector(y), df, rep_vector(signal, size(y)), sd);
}
real noncentral_chi_lpdf(array[] real y, int df, real signal, real sd) {
  return ncchi_sum_density(to_vector(y), df, rep_vector(signal, size(y)), rep_vector(sd, size(y)));
}

/**
 * The log density of each y, for log_lik. The arguments are those of noncentral_chi_lpdf.
 *
 * @return a vector of the size of y
 */
vector noncentral_chi_log_densities(vector y, int df, vector signal, vector sd) {
  return ncchi_log_densities(y, df, signal, sd);
}
vector noncentral_chi_log_densities(vector y, int df, vector signal, real sd) {
  return ncchi_log_densities(y, df, signal, rep_vector(sd, rows(y)));
}
vector noncentral_chi_log_densities(vector y, int df, real signal, vector sd) {
  return ncchi_log_densities(y, df, rep_vector(signal, rows(y)), sd);
}
vector noncentral_chi_log_densities(vector y, int df, real signal, real sd) {
  return ncchi_log_densities(y, df, rep_vector(signal, rows(y)), rep_vector(sd, rows(y)));
}
vector noncentral_chi_log_densities(array[] real y, int df, vector signal, vector sd) {
  return ncchi_log_densities(to_vector(y), df, signal, sd);
}
vector noncentral_chi_log_densities(array[] real y, int df, vector signal, real sd) {
  return ncchi_log_densities(to_vector(y), df, signal, rep_vector(sd, size(y)));
}
vector noncentral_chi_log_densities(array[] real y, int df, real signal, vector sd) {
  return ncchi_log_densities(to_vector(y), df, rep_vector(signal, size(y)), sd);
}
vector noncentral_chi_log_densities(array[] real y, int df, real signal, real sd) {
  return ncchi_log_densities(to_vector(y), df, rep_vector(signal, size(y)),
                             rep_vector(sd, size(y)));
}

/** log P(Y <= y). The arguments are those of noncentral_chi_lpdf, and y may be infinite. */
real noncentral_chi_lcdf(vector y, int df, vector signal, vector sd) {
  return ncchi_sum_below(y, df, signal, sd);
}
real noncentral_chi_lcdf(vector y, int df, vector signal, real sd) {
  return ncchi_sum_below(y, df, signal, rep_vector(sd, rows(y)));
}
real noncentral_chi_lcdf(vector y, int df, real signal, vector sd) {
  return ncchi_sum_below(y, df, rep_vector(signal, rows(y)), sd);
}
real noncentral_chi_lcdf(vector y, int df, real signal, real sd) {
  return ncchi_sum_below(y, df, rep_vector(signal, rows(y)), rep_vector(sd, rows(y)));
}
real noncentral_chi_lcdf(real y, int df, vector signal, vector sd) {
  return ncchi_sum_below(rep_vector(y, rows(signal)), df, signal, sd);
}
real noncentral_chi_lcdf(real y, int df, vector signal, real sd) {
  return ncchi_sum_below(rep_vector(y, rows(signal)), df, signal, rep_vector(sd, rows(signal)));
}
real noncentral_chi_lcdf(real y, int df, real signal, vector sd) {
  return ncchi_sum_below(rep_vector(y, rows(sd)), df, rep_vector(signal, rows(sd)), sd);
}
real noncentral_chi_lcdf(real y, int df, real signal, real sd) {
  return ncchi_sum_below([y]', df, [signal]', [sd]');
}
real noncentral_chi_lcdf(array[] real y, int df, vector signal, vector sd) {
  return ncchi_sum_below(to_vector(y), df, signal, sd);
}
real noncentral_chi_lcdf(array[] real y, int df, vector signal, real sd) {
  return ncchi_sum_below(to_vector(y), df, signal, rep_vector(sd, size(y)));
}
real noncentral_chi_lcdf(array[] real y, int df, real signal, vector sd) {
  return ncchi_sum_below(to_vector(y), df, rep_vector(signal, size(y)), sd);
}
real noncentral_chi_lcdf(array[] real y, int df, real signal, real sd) {
  return ncchi_sum_below(to_vector(y), df, rep_vector(signal, size(y)), rep_vector(sd, size(y)));
}

/** log P(Y > y). The arguments are those of noncentral_chi_lpdf, and y may be infinite. */
real noncentral_chi_lccdf(vector y, int df, vector signal, vector sd) {
  return ncchi_sum_above(y, df, signal, sd);
}
real noncentral_chi_lccdf(vector y, int df, vector signal, real sd) {
  return ncchi_sum_above(y, df, signal, rep_vector(sd, rows(y)));
}
real noncentral_chi_lccdf(vector y, int df, real signal, vector sd) {
  return ncchi_sum_above(y, df, rep_vector(signal, rows(y)), sd);
}
real noncentral_chi_lccdf(vector y, int df, real signal, real sd) {
  return ncchi_sum_above(y, df, rep_vector(signal, rows(y)), rep_vector(sd, rows(y)));
}
real noncentral_chi_lccdf(real y, int df, vector signal, vector sd) {
  return ncchi_sum_above(rep_vector(y, rows(signal)), df, signal, sd);
}
real noncentral_chi_lccdf(real y, int df, vector signal, real sd) {
  return ncchi_sum_above(rep_vector(y, rows(signal)), df, signal, rep_vector(sd, rows(signal)));
}
real noncentral_chi_lccdf(real y, int df, real signal, vector sd) {
  return ncchi_sum_above(rep_vector(y, rows(sd)), df, rep_vector(signal, rows(sd)), sd);
}
real noncentral_chi_lccdf(real y, int df, real signal, real sd) {
  return ncchi_sum_above([y]', df, [signal]', [sd]');
}
real noncentral_chi_lccdf(array[] real y, int df, vector signal, vector sd) {
  return ncchi_sum_above(to_vector(y), df, signal, sd);
}
real noncentral_chi_lccdf(array[] real y, int df, vector signal, real sd) {
  return ncchi_sum_above(to_vector(y), df, signal, rep_vector(sd, size(y)));
}
real noncentral_chi_lccdf(array[] real y, int df, real signal, vector sd) {
  return ncchi_sum_above(to_vector(y), df, rep_vector(signal, size(y)), sd);
}
real noncentral_chi_lccdf(array[] real y, int df, real signal, real sd) {
  return ncchi_sum_above(to_vector(y), df, rep_vector(signal, size(y)), rep_vector(sd, size(y)));
}

/**
 * log P(from < Y <= to) for each element, for censoring and truncation. Unlike a difference of
 * distribution functions, it keeps its digits in a narrow interval and in a far tail.
 * df, signal and sd are those of noncentral_chi_lpdf.
 *
 * @param from non-negative lower limits
 * @param to upper limits, each above its lower one. They may be infinite
 * @return a vector of the size of from
 * @throws if an interval is empty, an argument is out of range or NaN, or the sizes differ
 */
vector noncentral_chi_log_probabilities(vector from, vector to, int df, vector signal, vector sd) {
  return ncchi_log_probabilities(from, to, df, signal, sd);
}
vector noncentral_chi_log_probabilities(vector from, vector to, int df, vector signal, real sd) {
  return ncchi_log_probabilities(from, to, df, signal, rep_vector(sd, rows(from)));
}
vector noncentral_chi_log_probabilities(vector from, vector to, int df, real signal, vector sd) {
  return ncchi_log_probabilities(from, to, df, rep_vector(signal, rows(from)), sd);
}
vector noncentral_chi_log_probabilities(vector from, vector to, int df, real signal, real sd) {
  return ncchi_log_probabilities(from, to, df, rep_vector(signal, rows(from)),
                                 rep_vector(sd, rows(from)));
}
vector noncentral_chi_log_probabilities(array[] real from, array[] real to, int df, vector signal,
                                        vector sd) {
  return ncchi_log_probabilities(to_vector(from), to_vector(to), df, signal, sd);
}
vector noncentral_chi_log_probabilities(array[] real from, array[] real to, int df, vector signal,
                                        real sd) {
  return ncchi_log_probabilities(to_vector(from), to_vector(to), df, signal,
                                 rep_vector(sd, size(from)));
}
vector noncentral_chi_log_probabilities(array[] real from, array[] real to, int df, real signal,
                                        vector sd) {
  return ncchi_log_probabilities(to_vector(from), to_vector(to), df, rep_vector(signal, size(from)),
                                 sd);
}
vector noncentral_chi_log_probabilities(array[] real from, array[] real to, int df, real signal,
                                        real sd) {
  return ncchi_log_probabilities(to_vector(from), to_vector(to), df, rep_vector(signal, size(from)),
                                 rep_vector(sd, size(from)));
}

/** A draw, or a vector of draws. The arguments are those of noncentral_chi_lpdf. */
real noncentral_chi_rng(int df, real signal, real sd) {
  return ncchi_draws_rng(df, [signal]', [sd]')[1];
}
vector noncentral_chi_rng(int df, vector signal, vector sd) {
  return ncchi_draws_rng(df, signal, sd);
}
vector noncentral_chi_rng(int df, vector signal, real sd) {
  return ncchi_draws_rng(df, signal, rep_vector(sd, rows(signal)));
}
vector noncentral_chi_rng(int df, real signal, vector sd) {
  return ncchi_draws_rng(df, rep_vector(signal, rows(sd)), sd);
}
