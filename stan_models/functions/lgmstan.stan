// The densities of lgmstan, for a model of your own. With stan_models on the include path:
//
//   functions {
//     #include functions/lgmstan.stan
//   }
//
// Every density is normalised, and rejects arguments outside its domain.
// Names that start with ncchi_ or hold _inner_ are the inner workings, and may change.
#include functions/noncentral_chi.stan
#include functions/noncentral_chi_tails.stan
#include functions/noncentral_chi_distribution.stan
#include functions/unit_student_t.stan
#include functions/iidkd.stan
#include functions/excess_zeros.stan
#include functions/ordered_cloglog.stan
#include functions/piecewise_exponential.stan
