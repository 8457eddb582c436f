// The linear predictor: eta = eta_offset + X * beta + latent terms.
int<lower=0> N;                       // rows
int<lower=0> P;                       // fixed effects
matrix[N, P] X;
vector[N] eta_offset;

// Entry p of beta_contrast * beta is normal. A precision of 0 is a flat prior.
matrix[P, P] beta_contrast;           // the identity, for priors on beta itself
vector[P] beta_mean;
vector<lower=0>[P] beta_precision;

// Hyperparameters on their internal scale: the family's, then the latent terms'.
int<lower=0> H;
array[H] int<lower=0, upper=1> theta_fixed;  // 1 holds it at theta_center
array[H] int<lower=0, upper=3> theta_prior;  // 0 none or joint, 1 loggamma, 2 normal, 3 pc.prec
matrix[H, 2] theta_param;             // for an iidkd theta: r, and its entry of R

// Latent terms that are sampled. Their effects form one vector: term by term, then
// component by component.
int<lower=0> T;
array[T] int<lower=1> term_order;     // k: 1 is iid, more is iidkd
array[T] int<lower=1> term_units;     // m
array[T] int<lower=1, upper=H> term_theta;        // where its theta starts
array[T] int<lower=0, upper=1> term_constrained;  // 1: each component sums to zero
int<lower=0> Q;                       // effects: the sum of k m
int<lower=0> E;                       // effects that each row adds up
array[E, N] int<lower=1, upper=Q> effect_index;
array[E] vector[N] effect_loading;

// The sampler's coordinates. They change its speed and never the posterior.
vector[P] beta_center;                // zeros will do
matrix[P, P] beta_scale;              // the identity will do
vector[H] theta_center;
vector<lower=0>[H] theta_scale;       // ones will do
int<lower=0> A;                       // entries that scale with exp of another; 0 will do
array[A] int<lower=1, upper=H> theta_follower;
array[A] int<lower=1, upper=H> theta_leader;
// A normal approximation to each unit's likelihood: see conditional_effects. Zeros will do.
int<lower=0> G;                       // the sum of m k (k + 1) / 2
vector[G] guide_information;
vector[Q] guide_score;
matrix[Q, P] guide_slope;             // change of the score with beta_raw
int<lower=0> U;                       // ties of each score to effects of earlier terms; 0 will do
array[U, Q] int<lower=1, upper=Q> tie_index;
array[U] vector[Q] tie_weight;

// Bells added to the log density, to fill a valley between modes. With B = 0 the draws are the
// posterior's. Otherwise keep each with probability exp(-the sum of the bells).
int<lower=0> B;
array[B] int<lower=1, upper=H> bump_theta;
matrix[B, 3] bump;                    // centre, width, height

int<lower=0, upper=1> report;         // 1 writes the generated quantities that cost time
