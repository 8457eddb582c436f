#include functions/hyper.stan
#include functions/effects.stan
#include functions/sampled_terms.stan
#include functions/field_codes.stan
#include functions/fields.stan
