vector[H] theta;
real theta_log_density = 0;           // every prior on theta but the Wishart and pooled ones
if (H > 0) {
  vector[F] moves = theta_raw;
  if (size(warped_at) > 0) {
    vector[size(warped_at)] before = theta_raw[warped_at];
    vector[size(warped_at) + 1] after = warped(before, bend_offset, bend_slopes);
    moves[warped_at] = head(after, size(warped_at));
    theta_log_density = after[size(warped_at) + 1];
  }
  vector[H] working
    = working_theta(moves, theta_center, theta_spread, free, theta_follower, theta_leader);
  vector[H + 1] mapped = with_lkj_terms(working, lkj_order, theta_param);
  theta = head(mapped, H);
  for (h in 1 : H) {
    if (theta_prior[h] == pc_alphaw_code()) {
      theta[h] = pc_alphaw_theta(working[h], theta_param[h, 1]);
    }
  }
  theta_log_density += mapped[H + 1] + scalar_log_priors(working, theta_param, by_code, code_start);
}
