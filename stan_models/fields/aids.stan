// The basis of each structured term: see coarse_to_fine. lgmstan.export works it out.
// docs/algebra.md#fields derives these coordinates.
array[size(field_model)] int<lower=0> field_levels;
array[sum(field_levels)] int<lower=1> level_nodes;
array[sum(field_levels)] int<lower=1> level_cells;       // nodes times the parents of each
array[sum(level_cells)] int<lower=1> level_parent;
vector[sum(level_cells)] level_weight;
// The square of the nodes in no level. With 0, an ar1 term has no basis: see conditioned_ar1.
array[size(field_model)] int<lower=0> core_cells;
vector[sum(core_cells)] core_weight;                     // by column
array[sum(field_nodes)] int<lower=1> node_position;      // from coarse to fine
// Each node past the first group may then gain a multiple of its namesake in the group before.
array[size(copy_nodes)] int<lower=0> group_carried;      // those nodes, or 0
vector[sum(group_carried)] group_carry;

// The sums that are zero, as weights of the term's coordinates in that basis, by column.
array[size(field_model)] int<lower=0> sum_cells;         // sums times nodes
vector[sum(sum_cells)] sum_weight;

// Sources of variance: the noise, the terms, and so on. With t = (1, theta), a row (a, b, power,
// share) has the variance exp(a * t) * inv_logit(b * t)^power. The first raw coefficient is taken
// to have the variance sum(share .* variance) before its prior, and is scaled by the sd that
// results. Shares of 0 leave it alone. See docs/algebra.md#sources-of-variance.
array[size(field_model) > 0 ? 1 : 0] int<lower=1> source_count;
matrix[sum(source_count), 2 * H + 4] source;
// The source of a term's level, if that can stand in for the first coefficient, or else 0.
array[size(field_model)] int<lower=0, upper=sum(source_count)> field_source;

// A term's pseudo-data (guide_) are those of its coordinates, after those of the nodes for bym2.
// A coordinate's information and score are divided by an inflation: its row of field_blur times
// the sources' variances. Its prior precision is taken to be its row of field_prior times
// tau * (1, exp(a), exp(-a)), where a is theta[2], or a Matern field's multiple of it. Its score
// then gains a coupling: its row of field_leak times (1, beta_step), over inflation + field_pivot /
// that precision.
matrix<lower=0>[sum(field_nodes), 3] field_prior;
// Where groups have a rho, a like mixture in its theta multiplies that precision.
array[size(copy_nodes)] int<lower=0> group_mixed;        // the term's nodes, or 0
matrix<lower=0>[sum(group_mixed), 3] group_prior;
matrix[sum(field_nodes), P + 1] field_leak;
vector<lower=0>[sum(field_nodes)] field_pivot;
matrix<lower=0>[sum(term_units[1 : size(field_model)]), sum(source_count)] field_blur;

// Times (1, beta_step), this is added to the field. It must keep the sums at zero.
matrix[sum(field_nodes), P + 1] field_offset;
