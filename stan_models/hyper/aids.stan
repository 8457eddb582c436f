// See docs/algebra.md#warps-and-cutoffs.
vector[H] theta_center;               // zeros will do, apart from fixed entries
vector[H] theta_scale;                // ones will do; a minus sign marks an entry that is warped
int<lower=0> A;                       // entries that scale with exp of another; 0 will do
array[A] int<lower=1, upper=H> theta_follower;
array[A] int<lower=1, upper=H> theta_leader;
// For each entry that is warped, the curve that its raw value passes through: see `warped`.
vector[count_negative(theta_scale)] bend_offset;
matrix<lower=0>[count_negative(theta_scale), 6] bend_slopes;

// Terms added to the log density, in z = (theta - centre) / width. With B = 0 the draws are the
// posterior's. A negative height makes a cutoff, height * log(1 + exp(z)), which keeps a run to
// one mode. A positive one makes a bell, which fills a valley: keep each draw with probability
// exp(-the sum of the bells).
int<lower=0> B;
array[B] int<lower=1, upper=H> bump_theta;
matrix[B, 3] bump;                    // centre, width, height
