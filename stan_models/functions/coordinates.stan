// From the sampler's raw values towards theta. None of this changes the posterior.

/**
 * Passes each raw value through a rising broken line, whose rounded corners are at -2, -1, 0, 1
 * and 2. Slopes that follow a skewed posterior's quantiles make the raw value nearly normal.
 * Far values are drawn in first, so that a step too long meets a gentle slope and not a cliff.
 * See docs/algebra.md#warps-and-cutoffs.
 *
 * @param slopes a row for each value: below the first corner, between corners, and past the last
 * @return the new values, then the log Jacobian
 */
vector warped(vector raw, data vector intercept, data matrix slopes) {
  int n = rows(raw);
  real sharpness = 3;
  real reach = 4;
  vector[n] x = reach * asinh(raw / reach);
  matrix[n, 5] turns = slopes[ : , 2 : 6] - slopes[ : , 1 : 5];
  matrix[n, 5] past = sharpness * (rep_matrix(x, 5) - rep_matrix([-2, -1, 0, 1, 2], n));
  vector[n] value
    = intercept + slopes[ : , 1] .* x + (turns .* log1p_exp(past)) * rep_vector(1 / sharpness, 5);
  vector[n] slope = slopes[ : , 1] + (turns .* inv_logit(past)) * ones_vector(5);
  return append_row(value, sum(log(slope)) - 0.5 * sum(log1p(square(raw / reach))));
}

/**
 * Centres and scales the free entries. Each follower then moves with the exponential of its
 * leader: a shear, whose Jacobian is 1.
 */
vector working_theta(vector raw, data vector center, data vector scale, data array[] int free,
                     data array[] int follower, data array[] int leader) {
  vector[rows(center)] working = center;
  if (size(free) > 0) {
    working[free] = center[free] + scale[free] .* raw;
  }
  if (size(follower) > 0) {
    vector[size(follower)] shear = center[follower] .* expm1(working[leader] - center[leader]);
    working[follower] = working[follower] + shear;
  }
  return working;
}

/** The sum of the cutoffs and bells that hyper/aids.stan describes. */
real bump_total(vector theta, data array[] int positions, data matrix bump) {
  real total = 0;
  for (b in 1 : size(positions)) {
    real z = (theta[positions[b]] - bump[b, 1]) / bump[b, 2];
    total += bump[b, 3] * (bump[b, 3] < 0 ? log1p_exp(z) : exp(-0.5 * square(z)));
  }
  return total;
}
