// Ordered categories, where P(y <= k) = F(cut[k] - eta) and eta has no intercept.
// Here eta does have one, beta[1], which is minus cut[anchor]. theta starts with the logs of the
// K - 2 gaps between the cutpoints.
functions {
  #include functions/common.stan
  #include functions/links.stan
}
data {
  #include predictor/data.stan
  int<lower=2, upper=H + 2> K;        // categories
  int<lower=1, upper=K - 1> anchor;   // best near the median
  array[N] int<lower=1, upper=K> y;
  vector<lower=0>[N] copies;          // how many rows each stands for
  int<lower=1, upper=3> link;         // 1 logit, 2 probit, 3 cloglog

  #include predictor/aids.stan
}
transformed data {
  #include predictor/transformed_data.stan
  array[N] int place;                 // 1 in the lowest category, 3 in the highest, and else 2
  for (n in 1 : N) {
    place[n] = 1 + (y[n] > 1) + (y[n] == K);
  }
  int N_low = count_equal(place, 1);
  int N_middle = count_equal(place, 2);
  int N_high = count_equal(place, 3);
  array[N_low] int low = which_equal(place, 1);
  array[N_middle] int middle = which_equal(place, 2);
  array[N_high] int high = which_equal(place, 3);
  array[N_middle] int own_gap;        // which is also its lower cutpoint
  for (m in 1 : N_middle) {
    own_gap[m] = y[middle[m]] - 1;
  }
}
parameters {
  #include predictor/parameters.stan
}
transformed parameters {
  #include predictor/transformed_parameters.stan
  vector[K - 1] from_anchor = zeros_vector(K - 1);
  if (K > 2) {
    vector[K - 1] from_first = append_row(0, cumulative_sum(exp(head(theta, K - 2))));
    from_anchor = from_first - from_first[anchor];
  }
}
model {
  #include predictor/model.stan
  if (N_low > 0) {
    vector[N_low] x = from_anchor[1] - eta[low];
    target += dot_product(copies[low],
                          link == 1 ? -log1p_exp(-x)
                                    : (link == 2 ? log_Phi(x) : log_inv_cloglog(x)));
  }
  if (N_high > 0) {
    vector[N_high] x = eta[high] - from_anchor[K - 1];
    target += dot_product(copies[high],
                          link == 1 ? -log1p_exp(-x) : (link == 2 ? log_Phi(x) : -exp(-x)));
  }
  if (N_middle > 0) {
    vector[K - 2] gap = exp(head(theta, K - 2));
    vector[K - 2] log_narrowing = log(-expm1(-gap));
    vector[N_middle] below = from_anchor[own_gap] - eta[middle];
    vector[N_middle] above = below + gap[own_gap];
    vector[N_middle] log_mass;
    if (link == 1) {
      log_mass = log_narrowing[own_gap] - log1p_exp(below) - log1p_exp(-above);
    } else if (link == 2) {
      log_mass = log_Phi_between(below, above);
    } else {
      vector[N_middle] log_hazard = above + log_narrowing[own_gap];
      log_mass = log_inv_cloglog(log_hazard) - exp(below);
    }
    target += dot_product(copies[middle], log_mass);
  }
}
generated quantities {
  vector[K - 1] cut = from_anchor - beta[1];
  #include predictor/generated_quantities.stan
}
