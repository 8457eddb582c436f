// Penalised-complexity priors: the distance d(theta) from a base model is exponential with rate
// lambda, so the log density is log |d'| - lambda d. The textbook forms of d^2 lose every digit
// near the base model. Ten steps of the gamma function's recurrence, and then its asymptotic
// series, keep them without a branch.

/** theta = log(nu - 2) of a Student-t with variance 1. The base model is the normal law. */
real pc_dof_log_prior(real theta, data real lambda) {
  real excess = 0.5 * exp(theta);
  real x = 1 + excess;
  real r = inv(x + 10);
  real s = square(r);
  vector[10] steps = x + linspaced_vector(10, 0, 9);
  vector[10] products = steps .* (steps + 0.5);
  // g = lgamma(x + 1 / 2) - lgamma(x) - log(x) / 2, and its first two derivatives.
  real g = r * (-1. / 8 + s * (1. / 192 + s * (-1. / 640 + s * 17. / 14336)))
           + 0.5 * log1p(10 / x) - sum(log1p(0.5 * inv(steps)));
  real g1 = s * (1. / 8 + s * (-1. / 64 + s * (1. / 128 - s * 17. / 2048)))
            + 0.5 * sum(inv(products)) - 5 * r / x;
  real g2 = r * s * (-1. / 4 + s * (1. / 16 + s * (-3. / 64 + s * 17. / 256)))
            + 10 * (x + 5) * square(r / x) - sum((steps + 0.25) ./ square(products));
  // The floor is below the rounding error. Without it d can be 0, and the result +infinity.
  real d = sqrt(log1p(inv(excess)) + 2 * g - 0.5 / x - (2 * x + 1) * g1 + (1e-20 / x + 1e-300));
  return log((inv(x) + excess * ((2 * x + 1) * g2 - 0.5 / square(x))) / d) - lambda * d;
}

/** theta = log(size) of a negative binomial. The base model is the Poisson law. */
real pc_mgamma_log_prior(real theta, data real lambda) {
  real n = exp(theta);
  real r = inv(n + 10);
  real s = square(r);
  vector[10] inverses = inv(n + linspaced_vector(10, 0, 9));
  // d^2 / 2 = log(n) - digamma(n)
  real d = sqrt(r + s * (1. / 6 + s * (-1. / 60 + s * (1. / 126 - s / 120)))
                + 2 * (sum(inverses) - log1p(10 / n)));
  // dot_self(inverses) would overflow for a tiny n, and make the sum +infinity.
  real fall = n * s * (0.5 + r * (1. / 6 + s * (-1. / 30 + s * (1. / 42 - s / 30))))
              + dot_product(n * inverses, inverses);
  return log((fall - 10 * r) / d) - lambda * d;
}

/** theta = 10 log(alpha) of a Weibull law. The base model is the exponential law. */
real pc_alphaw_log_prior(real theta, data real lambda) {
  real euler = 0.57721566490153286;
  real inverse = exp(-0.1 * theta);
  real expected = exp(lgamma(1 + inverse));
  // d and its slope vanish at alpha = 1, where d^2 is curvature * log(alpha)^2. A floor keeps their
  // ratio's limit.
  real curvature = square(pi()) / 6 + square(1 - euler);
  real d = sqrt(2 * (expected - 1 + 0.1 * theta + euler * (inverse - 1)) + 1e-10 * curvature);
  // Dividing first keeps the slope finite wherever d is, or else the sum would be +infinity.
  real slope = (1 - inverse * euler) / d - inverse * digamma(1 + inverse) * (expected / d);
  return log(hypot(slope, 1e-5 * curvature / d)) - lambda * d;
}

/**
 * That prior has a corner at theta = 0. The mode often sits on it, and has no curvature there. So
 * the sampler moves in a working value, whose Jacobian has the opposite corner.
 */
real pc_alphaw_corner(real lambda) {
  return 0.13504 * lambda;
}

real pc_alphaw_theta(real working, data real lambda) {
  return working * (1 + 0.5 * pc_alphaw_corner(lambda) * abs(working));
}

real pc_alphaw_working_log_prior(real working, data real lambda) {
  real theta = pc_alphaw_theta(working, lambda);
  return pc_alphaw_log_prior(theta, lambda) + log1p(pc_alphaw_corner(lambda) * abs(working));
}

/** theta = log((1 + rho) / (1 - rho)). The base model is rho = 1, and d^2 = 1 - rho. */
real pc_cor1_log_prior(real theta, data real lambda) {
  real log_d = 0.5 * (log(2) - log1p_exp(theta));
  return log_d - log1p_exp(-theta) - lambda * exp(log_d);
}
