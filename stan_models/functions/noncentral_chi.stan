// The density of the non-central chi law: z is the length of a standard normal vector in df
// dimensions whose mean has length rho. With x = z rho and v = df / 2 - 1,
//
//   f(z) = z^(df - 1) exp(-(z - rho)^2 / 2) B(x),   B(x) = x^-v exp(-x) I_v(x).
//
// Stan's log Bessel function sums a long series for each row. Here log B is a few elementary
// terms plus a short polynomial, so that every row takes the same steps whatever its x.
// The error in log f is below 2e-9 for df up to 256.

/**
 * Roughly the x at which B turns from level to falling like x^(-(df - 1) / 2).
 * The value is tuned to keep the polynomial short.
 */
real ncchi_knee(data int df) {
  return 0.5 * df + 3 - 1.0 / df;
}

/** A polynomial at each element of p, by Horner's rule. The highest power comes first. */
vector ncchi_polynomial(vector p, data vector coefficients) {
  vector[rows(p)] value = coefficients[1] * p;
  for (k in 2 : (rows(coefficients) - 1)) {
    value = (value + coefficients[k]) .* p;
    if (k % 7 == 0) {
      // This changes no value. The embedded engine is slow to build a model from a long run of
      // elementwise steps, and a matrix product ends the run.
      value = to_matrix(value) * [1]';
    }
  }
  return value + coefficients[rows(coefficients)];
}

/**
 * log(x^-v I_v(x)) from its power series, for building the table.
 *
 * The terms form a smooth bell, so a regular sample of them gives their sum. Stan's own function
 * adds them one by one, which loses digits at the x that a large df calls for.
 */
real ncchi_log_series(real x, real v) {
  real peak = 0.5 * (hypot(x, v) - v);
  real stride = fmax(1, floor(0.5 * sqrt(peak)));
  vector[61] k = fmax(0, floor(peak) - 25 * stride) + stride * linspaced_vector(61, 0, 60);
  return log_sum_exp(2 * log(0.5 * x) * k - lgamma(k + 1) - lgamma(k + (v + 1)))
         + log(stride) - v * log(2);
}

/** The length of ncchi_table(df): as few terms as the accuracy allows. */
int ncchi_table_size(data int df) {
  return df >= 4 && df <= 64 ? 13 : 17;
}

/**
 * The constants that the density needs. Build them once, in transformed data.
 *
 * With s = sqrt(x^2 + knee^2), Debye's expansion suggests s - x - (df - 1) / 2 log s for log B.
 * What that leaves over is a smooth function of p = knee / s on [0, 1], which covers every x.
 *
 * @return the polynomial in p that interpolates the leftover at Chebyshev points
 */
vector ncchi_table(data int df) {
  int terms = ncchi_table_size(df);
  real knee = ncchi_knee(df);
  row_vector[terms] exponents = reverse(linspaced_row_vector(terms, 0, terms - 1));
  vector[terms] leftover;
  matrix[terms, terms] powers;
  if (df == 1) {
    return rep_vector(0, terms); // B has a closed form
  }
  for (i in 1 : terms) {
    real p = 0.5 + 0.5 * cos(pi() * (i - 0.5) / terms);
    real s = knee / p;
    real x = sqrt(square(s) - square(knee));
    leftover[i] = ncchi_log_series(x, 0.5 * df - 1) - s + 0.5 * (df - 1) * log(s);
    powers[i] = pow(p, exponents);
  }
  return powers \ leftover;
}

/** log B(x), for x >= 0. */
vector ncchi_log_bessel(vector x, data int df, data vector table) {
  if (df == 1) {
    return log1p(exp(-2 * x)) - 0.5 * log(2 * pi());
  }
  real knee = ncchi_knee(df);
  vector[rows(x)] s = sqrt(square(x) + square(knee));
  vector[rows(x)] p = knee ./ s;
  // The first term is s - x, in a form that does not cancel.
  return square(knee) ./ (s + x) - 0.5 * (df - 1) * log(s) + ncchi_polynomial(p, table);
}

/**
 * The log density of each z, less (df - 1) log z, which callers can mostly take from data.
 *
 * @param table from ncchi_table(df)
 */
vector ncchi_log_kernel(vector z, vector rho, data int df, data vector table) {
  vector[rows(z)] x = z .* rho;
  return ncchi_log_bessel(x, df, table) - 0.5 * square(z - rho);
}
