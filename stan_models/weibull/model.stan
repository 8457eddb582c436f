// The log likelihood, where log H(t) = eta + alpha * (log(t) + eta_drift).
vector[N] log_H = eta + alpha * log_time;
target += dot_product(is_exact, log_H) + sum(is_exact) * theta[1] / 10;
vector[N] H_lasted = has_lasted .* exp(has_lasted .* log_H);  // never 0 times infinity
target += is_truncated ? dot_product(H_lasted, expm1(alpha * log_entry_ratio)) : -sum(H_lasted);
if (N_window > 0) {
  vector[N_window] log_hazard
    = eta[window_row] + alpha * log_window_end + log(-expm1(alpha * log_window_ratio));
  target += dot_product(window_power, log_inv_cloglog(log_hazard));
}
