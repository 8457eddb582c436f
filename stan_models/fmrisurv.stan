// The law of fmri.stan, censored and truncated. theta starts with log tau.
// With F the distribution function and t0 the truncation time, a row's likelihood is
//
//   event 0   (1 - F(time))        / (1 - F(t0))
//   event 1   f(time)              / (1 - F(t0))
//   event 2   (F(time) - F(t0))    / (1 - F(t0))
//   event 3   (F(time2) - F(time)) / (1 - F(t0))
//   event 4   f(time)              / (F(time2) - F(t0))
functions {
  #include functions/common.stan
  #include functions/noncentral_chi.stan
  #include functions/noncentral_chi_tails.stan

  // The kinds of factor in the likelihood. 0 is a factor of 1.
  int density_code() { return 1; }
  int below_code() { return 2; }
  int above_code() { return 3; }
  int between_code() { return 4; }

  /** The kind of factor for a value between from and to. */
  int factor_kind(real from, real to) {
    if (is_inf(to)) {
      return from > 0 ? above_code() : 0;
    }
    if (from == to) {
      return density_code();
    }
    return from > 0 ? between_code() : below_code();
  }
}
data {
  #include predictor/data.stan
  vector<lower=0>[N] time;
  array[N] int<lower=0, upper=4> event;
  vector<lower=0>[N] time2;           // read for events 3 and 4 only
  vector<lower=0>[N] truncation;      // 0 for none
  vector<lower=0>[N] weight;
  int<lower=1> df;

  #include predictor/aids.stan
}
transformed data {
  #include predictor/transformed_data.stan
  vector[ncchi_table_size(df)] table = ncchi_table(df);
  vector[N] root_weight = sqrt(weight);
  vector[N] scaled_time = root_weight .* time;
  vector[N] scaled_time2 = root_weight .* time2;
  vector[N] scaled_truncation = root_weight .* truncation;

  // Rows of event 4 get their whole ratio from one call.
  int N_within = count_equal(event, 4);
  array[N_within] int within = which_equal(event, 4);

  // For the others, factor n is row n's numerator, and factor N + n its denominator, which is
  // always an upper tail. Sorting them by kind lets each kind be one vectorised call.
  array[2 * N] int owner;
  array[2 * N] int kind;
  vector[2 * N] starts;
  vector[2 * N] ends;
  vector[2 * N] power = append_row(ones_vector(N), -ones_vector(N));
  for (n in 1 : N) {
    starts[n] = event[n] == 2 ? scaled_truncation[n] : scaled_time[n];
    ends[n] = event[n] == 0 ? positive_infinity()
              : event[n] == 3 ? scaled_time2[n] : scaled_time[n];
    starts[N + n] = scaled_truncation[n];
    ends[N + n] = positive_infinity();
    for (factor in {n, N + n}) {
      owner[factor] = n;
      kind[factor] = event[n] == 4 ? 0 : factor_kind(starts[factor], ends[factor]);
    }
  }
  int N_exact = count_equal(kind, density_code());
  int N_below = count_equal(kind, below_code());
  int N_above = count_equal(kind, above_code());
  int N_between = count_equal(kind, between_code());
  array[N_exact] int exact = which_equal(kind, density_code());
  array[N_below] int below = which_equal(kind, below_code());
  array[N_above] int above = which_equal(kind, above_code());
  array[N_between] int between = which_equal(kind, between_code());
  matrix[ncchi_tail_nodes(df), 4] tail_rule = ncchi_tail_rule(df);
  matrix[ncchi_interval_nodes(), 4] interval_rule = ncchi_interval_rule(df);
}
parameters {
  #include predictor/parameters.stan
}
transformed parameters {
  #include predictor/transformed_parameters.stan
}
model {
  #include predictor/model.stan
  real root_tau = exp(0.5 * theta[1]);
  vector[N] rho = root_tau * (root_weight .* exp(eta));
  // What depends on tau in each density's z^(df - 1), and in the Jacobian of time -> z.
  target += 0.5 * df * (N_exact + N_within) * theta[1];
  if (N_exact > 0) {
    vector[N_exact] z = root_tau * ends[exact];
    vector[N_exact] rho_exact = rho[owner[exact]];
    target += sum(ncchi_log_kernel(z, rho_exact, df, table));
  }
  if (N_below > 0) {
    vector[N_below] z = root_tau * ends[below];
    vector[N_below] rho_below = rho[owner[below]];
    target += sum(ncchi_log_below(z, rho_below, df, table, tail_rule));
  }
  if (N_above > 0) {
    vector[N_above] z = root_tau * starts[above];
    vector[N_above] rho_above = rho[owner[above]];
    target += dot_product(power[above], ncchi_log_above(z, rho_above, df, table, tail_rule));
  }
  if (N_between > 0) {
    vector[N_between] from = root_tau * starts[between];
    vector[N_between] to = root_tau * ends[between];
    vector[N_between] rho_between = rho[owner[between]];
    target += sum(ncchi_log_interval(from, to, rho_between, df, table, interval_rule));
  }
  if (N_within > 0) {
    vector[N_within] z = root_tau * scaled_time[within];
    vector[N_within] from = root_tau * scaled_truncation[within];
    vector[N_within] to = root_tau * scaled_time2[within];
    vector[N_within] rho_within = rho[within];
    target += sum(ncchi_log_kernel_within(z, from, to, rho_within, df, table, interval_rule));
  }
}
generated quantities {
  real prec = exp(theta[1]);
  #include predictor/generated_quantities.stan
}
