// Categories 1 to K, where P(y <= k) = inv_cloglog(c[k] - eta), as ordered_logistic has inv_logit.
// c holds the K - 1 rising cutpoints.

real ordered_cloglog_inner_sum(array[] int y, vector eta, vector c) {
  int K = rows(c) + 1;
  int N = num_elements(y);
  if (rows(eta) != N || min(y) < 1 || max(y) > K) {
    reject("ordered_cloglog: y must lie between 1 and ", K, ", and have the size of eta");
  }
  for (k in 2 : (K - 1)) {
    if (!(c[k] > c[k - 1])) {
      reject("ordered_cloglog: the cutpoints are ", c, ", but must rise");
    }
  }
  real total = 0;
  for (n in 1 : N) {
    if (y[n] > 1) {
      total -= exp(c[y[n] - 1] - eta[n]);
    }
    if (y[n] < K) {
      real log_hazard = c[y[n]] - eta[n];
      if (y[n] > 1) {
        log_hazard += log1m_exp(c[y[n] - 1] - c[y[n]]);
      }
      // Beyond these bounds the result is log_hazard, or 0, to every digit.
      total += log_hazard < -40 ? log_hazard : log1m_exp(-exp(fmin(log_hazard, 7)));
    }
  }
  return total;
}

real ordered_cloglog_lpmf(int y, real eta, vector c) {
  return ordered_cloglog_inner_sum({y}, [eta]', c);
}
real ordered_cloglog_lpmf(array[] int y, vector eta, vector c) {
  return ordered_cloglog_inner_sum(y, eta, c);
}

int ordered_cloglog_rng(real eta, vector c) {
  real latent = eta + log(exponential_rng(1));
  int y = 1;
  for (k in 1 : rows(c)) {
    if (k > 1 && !(c[k] > c[max(k - 1, 1)])) {
      reject("ordered_cloglog: the cutpoints are ", c, ", but must rise");
    }
    y += latent > c[k];
  }
  return y;
}
