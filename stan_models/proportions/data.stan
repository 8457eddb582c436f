// A beta law with the shapes mu * phi and (1 - mu) * phi. The first block of eta is logit mu.
int<lower=1, upper=2> phi_source;     // of log phi: 1 theta, 2 a second block of eta
int<lower=N %/% phi_source, upper=N %/% phi_source> R;  // the rows in each block
