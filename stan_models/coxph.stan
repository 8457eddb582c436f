// Cox's proportional hazards. The baseline is constant within intervals, and under a flat prior on
// its log it integrates out. See docs/algebra.md#the-baseline-hazard.
functions {
  #include functions/common.stan
}
data {
  #include predictor/data.stan
  vector<lower=0, upper=1>[N] event;
  // Each row's exit is a mark, and so is a late entry. They are sorted from the last interval of
  // the last stratum back.
  int<lower=N> M;
  array[M] int<lower=1, upper=N> mark_row;
  vector<lower=-1, upper=1>[M] mark_sign;   // 1 for an exit, -1 for an entry
  vector<lower=0, upper=1>[M] mark_share;   // of its interval, which has passed by then
  int<lower=1> K;                     // the intervals that have events
  vector<lower=0>[K] interval_events;
  // How many marks come before each interval's stratum, before its own, and before the next one's.
  array[3, K] int<lower=0, upper=M> marks_before;

  #include predictor/aids.stan
}
transformed data {
  #include predictor/transformed_data.stan
  if (P == 0 || beta_precision[1] != 0) {
    reject("The first coefficient must be an intercept, with a flat prior");
  }
  array[3, K] int place;
  for (k in 1 : K) {
    for (j in 1 : 3) {
      place[j, k] = marks_before[j, k] + 1;
    }
  }
}
parameters {
  #include predictor/parameters.stan
}
transformed parameters {
  #include predictor/transformed_parameters.stan
}
model {
  #include predictor/model.stan
  vector[M] risk = mark_sign .* exp(eta)[mark_row];
  vector[M + 1] whole = append_row(0, cumulative_sum(risk));
  vector[M + 1] part = append_row(0, cumulative_sum(mark_share .* risk));
  vector[K] at_risk = whole[place[2]] - whole[place[1]] + (part[place[3]] - part[place[2]]);
  real of_events = dot_product(event, eta);
  // Adding what rounding may have lost keeps a total of 0 from passing for a peak.
  target += of_events
            - dot_product(interval_events, log(at_risk + 1e-15 * whole[place[3]] + 1e-300));
  // The intercept cancels above. This gives it a normal law, and leaves the rest as they are.
  target += -0.5 * square(of_events) / sum(event);
}
generated quantities {
  #include predictor/generated_quantities.stan
}
