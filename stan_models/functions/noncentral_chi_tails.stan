// Tail and interval probabilities of the non-central chi law. Include noncentral_chi.stan first.
//
// Each is a Gauss-Legendre integral of the density over a window that starts at the densest
// point of the range and ends where the density has fallen by a factor of about exp(20).
// The terms are positive, so far tails and narrow intervals lose no digits, and every row takes
// the same steps, so nothing branches on a parameter. Gradients also pass through the placing of
// the window, which does no harm: the integral hardly depends on it.
// For df up to 256, a log probability errs by less than 1e-8 times max(1, its size).

/** The rows of ncchi_tail_table(df): as few nodes as the accuracy allows. */
int ncchi_tail_table_size(data int df) {
  return df <= 8 ? 12 : 13;
}

/**
 * The quadrature rule that tails and intervals need. Build it once, in transformed data.
 *
 * @return a row for each Gauss-Legendre node u on [0, 1]: 1, u, u^2 and its weight
 */
matrix ncchi_tail_table(data int df) {
  int n = ncchi_tail_table_size(df);
  // Golub and Welsch: the rule is in the eigensystem of the Legendre polynomials' recurrence.
  matrix[n, n] recurrence = rep_matrix(0, n, n);
  for (k in 1 : (n - 1)) {
    recurrence[k, k + 1] = k / sqrt(4.0 * k * k - 1);
    recurrence[k + 1, k] = recurrence[k, k + 1];
  }
  vector[n] u = 0.5 + 0.5 * eigenvalues_sym(recurrence);
  vector[n] weight = square(eigenvectors_sym(recurrence)[1]');
  return append_col(append_col(rep_vector(1, n), u), append_col(square(u), weight));
}

/** A point near the median, so that neither side of it has a small probability. */
vector ncchi_centre(vector rho, data int df) {
  return sqrt(square(rho) + (df - 0.6));
}

/**
 * How far from z, going up (direction 1) or down (-1), the log density has fallen by 20.
 *
 * The estimate follows a parabola. Its slope and curvature take I_(v+1)(x) / I_v(x) to be
 * x / (df / 2 + s), with s = sqrt(x^2 + df^2 / 4). They measure distance in multiples of z, so
 * that a tiny z cannot overflow them.
 */
vector ncchi_reach(vector z, vector direction, vector rho, data int df) {
  int n = rows(z);
  real fall = 20;
  real half_df = 0.5 * df;
  vector[n] s = sqrt(square(z .* rho) + square(half_df));
  vector[n] descent = direction .* (square(z) - s - (half_df - 1));
  // The curvature eases as z grows, so on the way up it is taken 2 further on.
  vector[n] easing = square(z ./ (z + (direction + 1)));
  vector[n] curvature = square(z) + (half_df - 0.5) * (1 + half_df ./ s) .* easing;
  // The 0.999 keeps the divisor from rounding to zero where the density rises steeply instead.
  return 2 * fall * z ./ (0.999 * descent + sqrt(square(descent) + 2 * fall * curvature));
}

/** The log density without its Gaussian term. */
vector ncchi_log_envelope(vector z, vector rho, data int df, data vector table) {
  return (df - 1) * log(z) + ncchi_log_bessel(z .* rho, df, table);
}

/**
 * The mean of the density between z and z + span, over the density at z.
 *
 * @param envelope ncchi_log_envelope at z
 */
vector ncchi_relative_mean(vector z, vector span, vector envelope, vector rho, data int df,
                           data vector table, data matrix rule) {
  int n = rows(z);
  int m = rows(rule);
  // At node u, the point z + span u and the change in the Gaussian term are both polynomials
  // in u. The change is expanded because, far out, the two squares would cancel.
  matrix[n, m] points = append_col(z, span) * rule[ : , 1 : 2]';
  matrix[n, m] baseline = append_col(envelope, append_col(span .* (z - rho), 0.5 * square(span)))
                          * rule[ : , 1 : 3]';
  vector[n * m] log_ratio = ncchi_log_envelope(to_vector(points), to_vector(rep_matrix(rho, m)),
                                               df, table)
                            - to_vector(baseline);
  return to_matrix(exp(log_ratio), n, m) * rule[ : , 4];
}

/**
 * The log probability above z (upper_tail = 1) or below it (0).
 * Only the tail that leads away from the centre is integrated; the other is its complement.
 */
vector ncchi_log_tail(vector z, vector rho, data int upper_tail, data int df, data vector table,
                      data matrix rule) {
  int n = rows(z);
  vector[n] high = round(z ./ (z + ncchi_centre(rho, df))); // 1 above the centre, 0 below
  vector[n] direction = 2 * high - 1;
  vector[n] reach = ncchi_reach(z, direction, rho, df);
  vector[n] width = fmin(reach, z + 2 * high .* reach); // only the way down ends, at zero
  vector[n] envelope = ncchi_log_envelope(z, rho, df, table);
  vector[n] mass = width .* ncchi_relative_mean(z, direction .* width, envelope, rho, df, table,
                                                rule);
  vector[n] log_outer = log(mass) + envelope - 0.5 * square(z - rho);
  vector[n] is_outer = upper_tail ? high : 1 - high;
  return is_outer .* log_outer + (1 - is_outer) .* log1m(exp(log_outer));
}

/**
 * log P(Z <= z), for z > 0.
 *
 * @param table from ncchi_table(df)
 * @param rule from ncchi_tail_table(df)
 */
vector ncchi_log_below(vector z, vector rho, data int df, data vector table, data matrix rule) {
  return ncchi_log_tail(z, rho, 0, df, table, rule);
}

/** log P(Z > z), for z > 0. The other arguments are those of ncchi_log_below. */
vector ncchi_log_above(vector z, vector rho, data int df, data vector table, data matrix rule) {
  return ncchi_log_tail(z, rho, 1, df, table, rule);
}

/** log P(from < Z <= to), for finite 0 < from < to. The rest is as in ncchi_log_below. */
vector ncchi_log_interval(vector from, vector to, vector rho, data int df, data vector table,
                          data matrix rule) {
  int n = rows(rho);
  vector[n] peak = fmin(fmax(ncchi_centre(rho, df), from), to);
  vector[n] below = fmin(peak - from, ncchi_reach(peak, rep_vector(-1, n), rho, df));
  vector[n] above = fmin(to - peak, ncchi_reach(peak, rep_vector(1, n), rho, df));
  vector[n] envelope = ncchi_log_envelope(peak, rho, df, table);
  vector[n] mass = below .* ncchi_relative_mean(peak, -below, envelope, rho, df, table, rule)
                   + above .* ncchi_relative_mean(peak, above, envelope, rho, df, table, rule);
  return log(mass) + envelope - 0.5 * square(peak - rho);
}
