vector[P] beta_raw;
vector[F] theta_raw;
vector[Q] effect_raw;
