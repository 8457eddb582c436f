// The posterior of theta alone, for normal responses with precision weight * tau[stratum].
// The coefficients and the effects of every term are integrated out, so no funnel is left.
// theta starts with each log tau. The wrapper draws the rest back, given theta.
//
// The integral is a Cholesky factorisation of the sums of products of all the columns, with
// the priors' precisions added. Its order follows the model:
//
//   1. The nest: terms that lie one inside the next, the innermost first. Each component of
//      each is a layer. An effect meets no other of its layer, and just one of each later layer,
//      its ancestor. So a layer is eliminated at once, and nothing fills in.
//   2. The root, which is dense: effects that cross the nest, the coefficients, the response.
functions {
  #include functions/hyper.stan
  #include functions/marginal.stan
}
data {
  #include hyper/data.stan
  #include hyper/aids.stan

  int<lower=1> S;                     // strata
  vector<lower=0>[S] stratum_rows;

  int<lower=1> T;                     // terms: the nest's in order, then the crossed ones
  array[T] int<lower=1> term_order;
  array[T] int<lower=1> term_units;
  array[T] int<lower=1, upper=H> term_theta;  // where its theta starts

  // The nest's effects, layer by layer, sorted so that each one's descendants lie together.
  int<lower=1> L;                     // layers
  array[L] int<lower=1, upper=T> layer_term;
  array[L] int<lower=1> layer_size;
  // Effects of the first layer that differ only in their root columns may be rotated into fewer.
  vector<lower=0>[layer_size[1]] copies;  // how many each stands for in the determinant
  int<lower=1> Q;                     // the sum of layer_size
  array[L, Q] int<lower=1> descendants_from;  // within each earlier layer: the first,
  array[L, Q] int<lower=1> descendants_past;  // and the one after the last

  int<lower=1> R;                     // the root's columns
  int<lower=0, upper=R - 1> C;        // the crossed effects among them
  array[C] int<lower=L + 1, upper=sum(term_order)> crossed_component;  // over all terms
  matrix[C, C] same_unit;             // 1 where two belong to one unit, else 0

  // Weighted sums of products in each stratum. Column l of nest_gram is an effect's with its
  // ancestor in layer l, or with itself in its own layer. The root's columns follow.
  array[S] matrix[Q, L + R] nest_gram;
  array[S] matrix[R, R] root_gram;
  matrix[R, R] root_prior;            // what the coefficients' priors add to the root
}
transformed data {
  #include hyper/transformed_data.stan
  array[T + 1] int component_start = run_starts(term_order);
  array[L + 1] int layer_start = run_starts(layer_size);
  int integrated = sum(term_units[layer_term]) + R - 1;
  int K = sum(term_order);
}
parameters {
  vector[F] theta_raw;
}
transformed parameters {
  #include hyper/transformed_parameters.stan
}
model {
  target += theta_log_density + bump_total(theta, bump_theta, bump);

  matrix[K, K] W = rep_matrix(0, K, K);  // one unit's precision from each term, on the diagonal
  for (t in 1 : T) {
    int k = term_order[t];
    int from = component_start[t];
    int to = component_start[t + 1] - 1;
    int entries = (k * (k + 1)) %/% 2;
    vector[entries] theta_of_term = segment(theta, term_theta[t], entries);
    matrix[k, k] factor = precision_factor(theta_of_term, k);
    W[from : to, from : to] = tcrossprod(factor);
    target += term_units[t] * sum(log(diagonal(factor)))
              + term_log_prior(theta, factor, term_theta[t], theta_prior, theta_param);
  }

  // From here, precisions are in units of tau[1].
  vector[S] log_tau = head(theta, S);
  vector[S] tau = exp(log_tau);
  matrix[K, K] relative_W = W / tau[1];
  matrix[Q, L + R] nest = relative_sum(tau, nest_gram);
  matrix[R, R] root = relative_sum(tau, root_gram) + root_prior / tau[1];
  if (C > 0) {
    root[1 : C, 1 : C] += relative_W[crossed_component, crossed_component] .* same_unit;
  }
  vector[2] left = eliminated(nest, root, relative_W, copies, layer_term, layer_start,
                              descendants_from, descendants_past);
  real log_determinant = left[1] + integrated * log_tau[1];
  target += 0.5 * (dot_product(stratum_rows, log_tau) - log_determinant - tau[1] * left[2]);
}
