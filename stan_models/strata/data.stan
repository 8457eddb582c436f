// Each stratum has a precision of its own, and row n has weight[n] times that.
int<lower=1> S;
array[N] int<lower=1, upper=S> stratum;
vector<lower=0>[S] stratum_rows;      // how many rows each stratum has
vector<lower=0>[N] weight;

// With pooled = 1, log sigma0_sq follows the log precisions in theta.
int<lower=0, upper=1> pooled;
real<lower=0> nu0_alpha;
array[2] int<lower=1> nu0_range;      // 1 and 5000, or one value twice to fix it
