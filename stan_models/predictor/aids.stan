// The sampler's aids. They change its speed and never the posterior.
vector[P] beta_center;                // zeros will do
matrix[P, P] beta_scale;              // the identity will do
#include hyper/aids.stan

// The pseudo-data: a normal approximation to each unit's likelihood. Zeros will do.
// See conditional_effects, and docs/algebra.md#units.
int<lower=0> G;                       // the sum of m k (k + 1) / 2
vector[G] guide_information;
vector[Q] guide_score;
matrix[Q, P] guide_slope;             // change of the score with beta_step
int<lower=0> U;                       // ties of each score to effects of earlier terms; 0 will do
array[U, Q] int<lower=1, upper=Q> tie_index;
array[U] vector[Q] tie_weight;

#include fields/aids.stan

int<lower=0, upper=1> report;         // 1 writes the generated quantities that cost time
