// The posterior of theta alone, for normal responses with any terms of one component. The
// coefficients and the effects are integrated out, and the wrapper draws them back.
//
// Given theta the log likelihood is a - f^2 / 2. Its parts log f and a are smooth, and nearly
// linear far out. The wrapper computes them exactly at K centres, and here they are interpolated
// by radial basis functions. See docs/algebra.md#interpolation, also for how that is checked.
functions {
  #include functions/hyper.stan
  #include functions/field_codes.stan
  #include functions/fields.stan
}
data {
  #include hyper/data.stan
  #include hyper/aids.stan

  int<lower=0> Y;                     // bym2 terms whose phi has its PC prior
  array[Y] int<lower=1, upper=H> mixing_theta;
  array[Y] int<lower=1> mixing_constants;       // how many each has
  vector[sum(mixing_constants)] mixing_constant;  // see pc_mixing_log_prior

  // The parts are functions of a place, which levels off as an entry of theta passes its limit.
  int<lower=1> D;
  vector[H] limit;
  vector[H] origin;
  matrix[D, H] metric;
  int<lower=1> K;
  matrix[K, D] centres;
  matrix[2, K] basis_weight;          // rows: log f and a
  matrix[2, D + 1] trend;             // of 1 and the place

  // Far beyond the centres nothing is known, so the density falls away outside these bounds.
  array[2] vector[H] box;
}
transformed data {
  #include hyper/transformed_data.stan
  array[Y + 1] int constant_start = run_starts(mixing_constants);
  vector[F] steepness = 20 ./ (box[2, free] - box[1, free]);
}
parameters {
  vector[F] theta_raw;
}
transformed parameters {
  #include hyper/transformed_parameters.stan
  for (t in 1 : Y) {
    vector[2] mixing = bounded_mixing(theta[mixing_theta[t]],
                                      segment(mixing_constant, constant_start[t],
                                              mixing_constants[t]));
    theta[mixing_theta[t]] = mixing[1];
    theta_log_density += mixing[2];
  }
}
model {
  vector[D] place = metric * (theta - log1p_exp(theta - limit) - origin);
  vector[K] squares = square(centres[ : , 1] - place[1]);
  for (d in 2 : D) {
    squares += square(centres[ : , d] - place[d]);
  }
  vector[2] parts = trend * append_row(1, place) + basis_weight * inv(sqrt(1 + squares));
  target += parts[2] - 0.5 * exp(2 * parts[1]);

  vector[2 * F] beyond = append_row(steepness .* (box[1, free] - theta[free]),
                                    steepness .* (theta[free] - box[2, free]));
  target += theta_log_density + bump_total(theta, bump_theta, bump)
            - 0.25 * dot_self(beyond + abs(beyond));
}
