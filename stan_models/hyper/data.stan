// Hyperparameters on their internal scale: the family's, then the latent terms'.
//
//   theta_prior     theta_param        theta_prior    theta_param
//   0 none, joint                      5 half-t       df, scale
//   1 loggamma      shape, rate        6 pc.dof       lambda
//   2 normal        mean, precision    7 pc.mgamma    lambda
//   3 pc.prec       u, alpha           8 pc.alphaw    lambda
//   4 half-normal   scale              9 pc.cor1      lambda
//                                      11 pc.range    half the dimensions, the mode
//
// A correlated term with a Wishart prior has code 0 throughout, with r and each entry of R.
// One with an LKJ prior has the codes of its k sds, then code 10 for each correlation, with eta
// and 0 (or that entry of a basis: see functions/lkj.stan).
int<lower=0> H;
array[H] int<lower=0, upper=last_prior_code()> theta_prior;
matrix[H, 2] theta_param;
array[H] int<lower=0, upper=1> theta_fixed;  // 1 holds it at theta_center
