// Expects first_prec, the position in theta of the first log precision.
vector[report * S] prec;
vector[report * pooled] sigma0_sq;
vector[report * pooled] nu0;
if (report) {
  prec = exp(segment(theta, first_prec, S));
  if (pooled) {
    sigma0_sq[1] = exp(theta[first_prec + S]);
    nu0[1] = nu0_values[categorical_logit_rng(
      nu0_log_weights(segment(theta, first_prec, S), theta[first_prec + S], nu0_values, nu0_base))];
  }
}
