// The linear predictor: eta = eta_offset + X * beta + latent terms.
int<lower=0> N;                       // rows; with several predictors, a block of rows for each
int<lower=0> P;                       // fixed effects
matrix[N, P] X;
vector[N] eta_offset;

// Entry p of beta_contrast * beta is normal. A precision of 0 is a flat prior.
matrix[P, P] beta_contrast;           // the identity, for priors on beta itself
vector[P] beta_mean;
vector<lower=0>[P] beta_precision;

#include hyper/data.stan

// Latent terms that are sampled. Their effects form one vector: term by term, then
// component by component.
int<lower=0> T;
array[T] int<lower=1> term_order;     // k: 1 is iid, more is iidkd
array[T] int<lower=1> term_units;     // m
array[T] int<lower=1, upper=H> term_theta;        // where its theta starts
array[T] int<lower=0, upper=2> term_constrained;  // 1: each component sums to zero; 2: structured
int<lower=0> Q;                       // effects: the sum of k m
int<lower=0> E;                       // effects that each row adds up
array[E, N] int<lower=1, upper=Q> effect_index;
array[E] vector[N] effect_loading;

#include fields/data.stan
