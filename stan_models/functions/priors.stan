// Priors on one hyperparameter theta each, with their Jacobians and without additive constants.

// The codes of theta_prior. hyper/data.stan lists them with their parameters.
int pc_alphaw_code() { return 8; }
int lkj_code() { return 10; }
int last_prior_code() { return 11; }

/** exp(theta) ~ Gamma(shape, rate). */
real loggamma_log_prior(vector theta, data vector shape, data vector rate) {
  return dot_product(shape, theta) - dot_product(rate, exp(theta));
}

/** theta ~ Normal(location, 1 / precision). */
real normal_log_prior(vector theta, data vector location, data vector precision) {
  return -0.5 * dot_product(precision, square(theta - location));
}

/** sd = exp(-theta / 2) is exponential with P(sd > u) = alpha. */
real pc_prec_log_prior(vector theta, data vector u, data vector alpha) {
  return dot_product(log(alpha) ./ u, exp(-0.5 * theta)) - 0.5 * sum(theta);
}

/** sd = exp(-theta / 2) is half-normal. */
real half_normal_log_prior(vector theta, data vector scale) {
  return -0.5 * (dot_product(inv_square(scale), exp(-theta)) + sum(theta));
}

/** sd = exp(-theta / 2) is half-t. One degree of freedom makes it half-Cauchy. */
real half_t_log_prior(vector theta, data vector df, data vector scale) {
  return -0.5 * (dot_product(df + 1, log1p_exp(-theta - log(df .* square(scale)))) + sum(theta));
}

/** range = exp(theta), and (range / exp(peak))^-power is standard exponential. */
real pc_range_log_prior(vector theta, data vector power, data vector peak) {
  vector[rows(theta)] log_distance = power .* (peak - theta);
  return sum(log_distance - exp(log_distance));
}

/** The joint log prior of entries that have the same code, with parameters a and b. */
real coded_log_prior(vector theta, data int code, data vector a, data vector b) {
  real total = 0;
  if (code == 1) {
    total = loggamma_log_prior(theta, a, b);
  } else if (code == 2) {
    total = normal_log_prior(theta, a, b);
  } else if (code == 3) {
    total = pc_prec_log_prior(theta, a, b);
  } else if (code == 4) {
    total = half_normal_log_prior(theta, a);
  } else if (code == 5) {
    total = half_t_log_prior(theta, a, b);
  } else if (code == 11) {
    total = pc_range_log_prior(theta, a, b);
  } else {
    for (n in 1 : rows(theta)) {
      real entry = theta[n];
      if (code == 6) {
        total += pc_dof_log_prior(entry, a[n]);
      } else if (code == 7) {
        total += pc_mgamma_log_prior(entry, a[n]);
      } else if (code == pc_alphaw_code()) {
        total += pc_alphaw_working_log_prior(entry, a[n]);
      } else if (code == 9) {
        total += pc_cor1_log_prior(entry, a[n]);
      }
    }
  }
  return total;
}

/**
 * Every prior that is on one entry of theta.
 *
 * @param sorted the positions of theta that have a code, in the order of their codes
 * @param code_start where each code starts in sorted
 */
real scalar_log_priors(vector theta, data matrix param, data array[] int sorted,
                       data array[] int code_start) {
  real total = 0;
  for (code in 1 : last_prior_code()) {
    int count = code_start[code + 1] - code_start[code];
    if (count > 0 && code != lkj_code()) {
      array[count] int at = segment(sorted, code_start[code], count);
      vector[count] entries = theta[at];
      total += coded_log_prior(entries, code, param[at, 1], param[at, 2]);
    }
  }
  return total;
}

/** Whether a and b are parameters that the prior with this code can take. */
int is_valid_prior(int code, real a, real b) {
  if (code == 1) {
    return 1; // improper limits, such as shape 0 and rate 0, can have proper posteriors
  }
  if (code == 5) {
    return a > 0 && b > 0;
  }
  if (code == 2) {
    return b >= 0;
  }
  if (code == 3) {
    return a > 0 && b > 0 && b < 1;
  }
  return code == 0 || a > 0;
}

/** The positions that have a code other than 0, in the order of their codes. */
array[] int sorted_by_code(array[] int codes) {
  array[size(codes) - count_equal(codes, 0)] int sorted;
  array[last_prior_code() + 1] int next = run_starts(occurrences(codes, last_prior_code()));
  for (h in 1 : size(codes)) {
    if (codes[h] > 0) {
      sorted[next[codes[h]]] = h;
      next[codes[h]] += 1;
    }
  }
  return sorted;
}
