// The tstrata case as one would first write it, with the same priors as lgmstan's.
data {
  int<lower=1> N;
  int<lower=1> S;
  vector[N] y;
  vector[N] x;
  array[N] int<lower=1, upper=S> stratum;
}
parameters {
  real intercept;
  real slope;
  real<lower=2> dof;
  vector<lower=0>[S] prec;
}
model {
  vector[S] sigma = sqrt((dof - 2) / dof ./ prec);
  slope ~ normal(0, sqrt(1000));
  target += exponential_lpdf(dof - 2 | 0.5);
  prec ~ gamma(1, 5e-5);
  y ~ student_t(dof, intercept + slope * x, sigma[stratum]);
}
