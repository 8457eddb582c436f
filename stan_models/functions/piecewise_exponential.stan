// Times whose hazard is constant between knots. The K - 1 knots are positive and rise. rate[k]
// holds up to knots[k] and at it, and rate[K] from the last knot on.
// For proportional hazards, pass exp(eta) * rate. For late entry, subtract the _lccdf there, since
// T[L, U] would take the vectors apart.

/** How long each rate has held by time t. */
vector piecewise_exponential_inner_spans(real t, vector knots) {
  int K = rows(knots) + 1;
  vector[K] starts = append_row(0, knots);
  vector[K] spans;
  if (!(t >= 0)) {
    reject("piecewise_exponential: t is ", t, ", but must not be negative");
  }
  spans[K] = fdim(t, starts[K]);
  for (k in 1 : (K - 1)) {
    if (!(knots[k] > starts[k])) {
      reject("piecewise_exponential: the knots are ", knots, ", but must be positive and rise");
    }
    spans[k] = fdim(fmin(t, knots[k]), starts[k]);
  }
  return spans;
}

real piecewise_exponential_inner_hazard(real t, vector knots, vector rate) {
  if (rows(rate) != rows(knots) + 1 || !(min(rate) >= 0)) {
    reject("piecewise_exponential: rate needs one entry more than knots, and none below 0");
  }
  return dot_product(piecewise_exponential_inner_spans(t, knots), rate);
}

real piecewise_exponential_lpdf(real t, vector knots, vector rate) {
  int piece = 1;
  for (k in 1 : rows(knots)) {
    piece += t > knots[k];
  }
  return -piecewise_exponential_inner_hazard(t, knots, rate) + log(rate[piece]);
}

real piecewise_exponential_lccdf(real t, vector knots, vector rate) {
  return -piecewise_exponential_inner_hazard(t, knots, rate);
}

real piecewise_exponential_lcdf(real t, vector knots, vector rate) {
  return log1m_exp(-piecewise_exponential_inner_hazard(t, knots, rate));
}

/** Infinite if the last rate is 0 and no event has come by then. */
real piecewise_exponential_rng(vector knots, vector rate) {
  int K = rows(knots) + 1;
  vector[K] starts = append_row(0, knots);
  real hazard = exponential_rng(1);
  real t = 0;
  for (k in 1 : K) {
    real before = piecewise_exponential_inner_hazard(starts[k], knots, rate);
    if (hazard > before) {
      t = starts[k] + (hazard - before) / rate[k];
    }
  }
  return t;
}
