// Expects eta_drift, which is added to every log time.
vector[N] log_time = log(time) + eta_drift;
vector[N] is_exact;
vector[N] has_lasted;
array[N] int has_window;
for (n in 1 : N) {
  #include censoring/check.stan
  is_exact[n] = event[n] == 1 || event[n] == 4;
  has_lasted[n] = event[n] != 2;
  has_window[n] = event[n] >= 2;
}
int is_truncated = max(truncation) > 0;
vector[N] log_entry_ratio = log_time_ratio(truncation, time);

// The factors 1 - S(opens, closes).
int N_window = count_equal(has_window, 1);
array[N_window] int window_row = which_equal(has_window, 1);
vector[N_window] opens;
vector[N_window] closes;
vector[N_window] window_power;
for (w in 1 : N_window) {
  int n = window_row[w];
  opens[w] = event[n] == 3 ? time[n] : truncation[n];
  closes[w] = event[n] == 2 ? time[n] : time2[n];
  window_power[w] = event[n] == 4 ? -1 : 1;
}
vector[N_window] log_window_end = log(closes) + eta_drift[window_row];
vector[N_window] log_window_ratio = log_time_ratio(opens, closes);
