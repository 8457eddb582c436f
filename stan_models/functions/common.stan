#include functions/priors.stan
#include functions/wishart.stan
#include functions/effects.stan
