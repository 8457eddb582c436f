// Structured terms, which come first among the terms and have order 1. Each vector here holds one
// term's entries after another's. A bym2 term of m regions has 2 m units: the effects, and then
// the field behind them.
//
//   field_model          theta                  field_rank          field_constant
//   1 rw1, rw2, besag    log tau                of the contrasts    none
//   2 ar1                log tau, rho's theta   m - constraints     the m - 1 gaps
//   3 bym2               log tau, logit phi     of the contrasts    for phi's PC prior, if it has
//                                                                   one: rate, eigenvalues, counts
//   4 matern             log tau, log range     m                   see matern_log_prior
//
// A term with copies adds 10 times its groups' code: 1 independent, 2 ar1, 3 rw1, 4 exchangeable.
// Its nodes run group by group, and its rank and contrasts count every free copy. An ar1's or an
// exchangeable's rho ends its theta.
array[count_equal(term_constrained, structured_code())] int<lower=1, upper=44> field_model;
array[size(field_model)] int<lower=1> field_nodes;       // m
array[size(field_model)] int<lower=1> field_rank;
array[size(field_model)] int<lower=0> field_constants;   // how many
vector[sum(field_constants)] field_constant;

// The contrasts, which are normal with precision tau: see sparse_product. An ar1 term has none.
array[size(field_model)] int<lower=0> field_contrasts;
array[size(field_model)] int<lower=0> field_cells;       // contrasts times the nodes in each
array[sum(field_cells)] int<lower=1> contrast_node;
vector[sum(field_cells)] contrast_weight;
// For each term with copies.
array[count_above(field_model, 10)] int<lower=1> copy_nodes;
array[size(copy_nodes)] int<lower=1> group_count;
vector<lower=0>[sum(group_count)] group_gap;             // see `whitened_groups`, and then a 1
