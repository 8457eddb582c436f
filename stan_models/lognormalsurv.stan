// Times whose logs are normal, censored and truncated. The first block of eta is their mean.
// The event codes are those of weibullsurv.stan. A row's likelihood is its density or its
// probability, over the probability of the window within which it could have been recorded.
functions {
  #include functions/common.stan
  #include functions/links.stan
}
data {
  #include predictor/data.stan
  int<lower=1, upper=2> sd_source;  // 1: theta starts with log prec. 2: eta's 2nd block is log sd
  int<lower=N %/% sd_source, upper=N %/% sd_source> R;  // the rows in each block
  vector<lower=0>[R] time;
  array[R] int<lower=0, upper=4> event;
  vector<lower=0>[R] time2;           // read for events 3 and 4 only
  vector<lower=0>[R] truncation;      // 0 for none

  #include predictor/aids.stan
}
transformed data {
  #include predictor/transformed_data.stan
  // Two factors for each row: its response, and then its window.
  vector[2 * R] opens = append_row(time, truncation);
  vector[2 * R] closes = append_row(time2, time2);
  array[2 * R] int owner;
  array[2 * R] int kind;              // 0 nothing, 1 a density, 2 a tail, 3 an interval
  vector[2 * R] side = ones_vector(2 * R);  // of a tail: 1 above, -1 below
  for (n in 1 : R) {
    #include censoring/check.stan
    int w = R + n;
    owner[n] = n;
    owner[w] = n;
    kind[n] = event[n] == 0 ? 2 : (event[n] == 2 || event[n] == 3 ? 3 : 1);
    kind[w] = event[n] == 4 ? 3 : 2 * (truncation[n] > 0);
    if (event[n] == 2) {
      opens[n] = truncation[n];
      closes[n] = time[n];
    }
  }
  for (f in 1 : (2 * R)) {
    if (kind[f] == 3 && opens[f] == 0) {
      kind[f] = 2;
      opens[f] = closes[f];
      side[f] = -1;
    }
  }
  vector[2 * R] power = append_row(ones_vector(R), -ones_vector(R));
  int N_exact = count_equal(kind, 1);
  int N_tail = count_equal(kind, 2);
  int N_interval = count_equal(kind, 3);
  array[N_exact] int exact = which_equal(kind, 1);
  array[N_tail] int tails = which_equal(kind, 2);
  array[N_interval] int intervals = which_equal(kind, 3);
  array[N_tail] int tail_row = owner[tails];
  array[N_interval] int interval_row = owner[intervals];
  vector[N_exact] log_time = log(opens[exact]);
  vector[N_tail] log_bound = log(opens[tails]);
  vector[N_interval] log_opens = log(opens[intervals]);
  vector[N_interval] log_closes = log(closes[intervals]);
}
parameters {
  #include predictor/parameters.stan
}
transformed parameters {
  #include predictor/transformed_parameters.stan
}
model {
  #include predictor/model.stan
  vector[R] log_root = sd_source == 1 ? rep_vector(0.5 * theta[1], R) : -tail(eta, R);
  vector[R] root = exp(log_root);     // of the precision
  if (N_exact > 0) {
    target += sum(log_root[exact]) - 0.5 * dot_self((log_time - eta[exact]) .* root[exact]);
  }
  if (N_tail > 0) {
    vector[N_tail] z = side[tails] .* (eta[tail_row] - log_bound) .* root[tail_row];
    target += dot_product(power[tails], log_Phi(z));
  }
  if (N_interval > 0) {
    vector[N_interval] below = (log_opens - eta[interval_row]) .* root[interval_row];
    vector[N_interval] above = (log_closes - eta[interval_row]) .* root[interval_row];
    target += dot_product(power[intervals], log_Phi_between(below, above));
  }
}
generated quantities {
  vector[sd_source == 1] prec = exp(head(theta, sd_source == 1));
  #include predictor/generated_quantities.stan
}
