// Logs of inverse links, entry by entry. Each has a finite value and gradient at any finite x.

/** max(x, 0). It is several times quicker than fmax in the embedded engine. */
vector positive_part(vector x) {
  return 0.5 * (x + abs(x));
}

/** log(1 - exp(-exp(x))): the log chance of an event, where x is the log cumulative hazard. */
vector log_inv_cloglog(vector x) {
  // Below -40 the result is x, and above 5 it is 0, to within rounding.
  vector[rows(x)] below = -40 - x;
  vector[rows(x)] above = x - 5;
  vector[rows(x)] shortfall = positive_part(below);
  return log(-expm1(-exp(x + shortfall - positive_part(above)))) - shortfall;
}

/** log(Phi(x)), where Phi is the standard normal distribution function. */
vector log_Phi(vector x) {
  // erfc underflows near x = -38. From -35 on, the tail is phi(x) / |x| times 1 - 1 / (x^2 + 3),
  // to 3 parts in a billion.
  vector[rows(x)] below = -35 - x;
  vector[rows(x)] shortfall = positive_part(below);
  vector[rows(x)] far = 35 + shortfall;
  vector[rows(x)] mills = (1 - inv(square(far) + 3)) ./ far * (35 / (1 - inv(35 ^ 2 + 3)));
  return log(0.5 * erfc(-(x + shortfall) / sqrt2()) .* mills) - shortfall .* (35 + 0.5 * shortfall);
}

/** log(Phi(b) - Phi(a)), mirrored into the lower tail, where the digits are. */
vector log_Phi_between(vector a, vector b) {
  vector[rows(a)] middle = -0.5 * abs(a + b);
  vector[rows(a)] near = middle + 0.5 * (b - a);
  vector[rows(a)] far = middle - 0.5 * (b - a);
  vector[rows(a)] log_near = log_Phi(near);
  return log_near + log(-expm1(log_Phi(far) - log_near));
}
