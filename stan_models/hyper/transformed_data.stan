int F = count_equal(theta_fixed, 0);
array[F] int free = which_equal(theta_fixed, 0);
vector[H] theta_spread = abs(theta_scale);
array[rows(bend_offset)] int warped_at = which_negative(theta_scale[free]);
array[last_prior_code() + 1] int code_start
  = run_starts(occurrences(theta_prior, last_prior_code()));
array[H - count_equal(theta_prior, 0)] int by_code = sorted_by_code(theta_prior);
array[H] int lkj_order = lkj_orders(theta_prior);
for (h in 1 : H) {
  if (!is_valid_prior(theta_prior[h], theta_param[h, 1], theta_param[h, 2])) {
    reject("Row ", h, " of theta_param does not suit the prior with code ", theta_prior[h]);
  }
  if (theta_fixed[h] == 1 && theta_scale[h] < 0) {
    reject("theta[", h, "] is fixed, so its theta_scale cannot be negative");
  }
  if (theta_fixed[h] == 0 && theta_scale[h] == 0) {
    reject("theta[", h, "] is not fixed, so its theta_scale must be positive");
  }
}
