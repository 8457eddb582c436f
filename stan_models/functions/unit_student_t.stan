// Student's t distribution, scaled so that sd is its standard deviation whatever nu is.
// Each of y, mu and sd is a real or a vector, and y may be an array[] real. Vectors give the sum
// over their elements.

/** The scale that Stan's student_t needs for a standard deviation of 1. */
real unit_student_t_scale(real nu) {
  if (!(nu > 2 && nu < positive_infinity())) {
    reject("unit_student_t: nu is ", nu, ", but must be finite and above 2");
  }
  return sqrt((nu - 2) / nu);
}

/**
 * The log of the density of y, when y has mean mu and standard deviation sd.
 *
 * @param y any value
 * @param nu degrees of freedom, above 2
 * @param mu the mean
 * @param sd the positive standard deviation
 * @throws if an argument is out of range or NaN, or vectors differ in size
 */
real unit_student_t_lpdf(real y, real nu, real mu, real sd) {
  return student_t_lpdf(y | nu, mu, unit_student_t_scale(nu) * sd);
}
real unit_student_t_lpdf(real y, real nu, real mu, vector sd) {
  return student_t_lpdf(y | nu, mu, unit_student_t_scale(nu) * sd);
}
real unit_student_t_lpdf(real y, real nu, vector mu, real sd) {
  return student_t_lpdf(y | nu, mu, unit_student_t_scale(nu) * sd);
}
real unit_student_t_lpdf(real y, real nu, vector mu, vector sd) {
  return student_t_lpdf(y | nu, mu, unit_student_t_scale(nu) * sd);
}
real unit_student_t_lpdf(vector y, real nu, real mu, real sd) {
  return student_t_lpdf(y | nu, mu, unit_student_t_scale(nu) * sd);
}
real unit_student_t_lpdf(vector y, real nu, real mu, vector sd) {
  return student_t_lpdf(y | nu, mu, unit_student_t_scale(nu) * sd);
}
real unit_student_t_lpdf(vector y, real nu, vector mu, real sd) {
  return student_t_lpdf(y | nu, mu, unit_student_t_scale(nu) * sd);
}
real unit_student_t_lpdf(vector y, real nu, vector mu, vector sd) {
  return student_t_lpdf(y | nu, mu, unit_student_t_scale(nu) * sd);
}
real unit_student_t_lpdf(array[] real y, real nu, real mu, real sd) {
  return student_t_lpdf(y | nu, mu, unit_student_t_scale(nu) * sd);
}
real unit_student_t_lpdf(array[] real y, real nu, real mu, vector sd) {
  return student_t_lpdf(y | nu, mu, unit_student_t_scale(nu) * sd);
}
real unit_student_t_lpdf(array[] real y, real nu, vector mu, real sd) {
  return student_t_lpdf(y | nu, mu, unit_student_t_scale(nu) * sd);
}
real unit_student_t_lpdf(array[] real y, real nu, vector mu, vector sd) {
  return student_t_lpdf(y | nu, mu, unit_student_t_scale(nu) * sd);
}

// Inner workings of the tails. Stan's student_t_lcdf has a NaN gradient at y = mu, where a half-t
// is truncated, and under a large nu it reaches -infinity 9 sds out.

/**
 * log P(T > t) for Student's T, at each t >= 0, with an error below 1e-10.
 *
 * In u = sqrt(nu log(1 + t^2 / nu)) the density is proportional to exp(-u^2 / 2) g(u^2 / nu), where
 * g(w) = sqrt(w / (1 - exp(-w))) is smooth and slow. A Gauss-Legendre rule of 20 nodes covers the
 * stretch over which the first factor falls by exp(-27).
 */
vector unit_student_t_inner_tail(vector t, real nu) {
  int n = rows(t);
  row_vector[10] half_nodes
    = [0.0765265211334973, 0.2277858511416451, 0.3737060887154195, 0.5108670019508271,
       0.6360536807265150, 0.7463319064601508, 0.8391169718222188, 0.9122344282513259,
       0.9639719272779138, 0.9931285991850950];
  vector[10] half_weights
    = [0.1527533871307263, 0.1491729864726042, 0.1420961093183824, 0.1316886384491769,
       0.1181945319615186, 0.1019301198172407, 0.0832767415767047, 0.0626720483341088,
       0.0406014298003864, 0.0176140071391509]';
  row_vector[20] nodes = 0.5 + 0.5 * append_col(-half_nodes, half_nodes);
  vector[20] weights = 0.5 * append_row(half_weights, half_weights);
  vector[n] x = square(t) / nu + 1e-100;
  vector[n] start = t .* sqrt(log1p(x) ./ x);  // unlike sqrt(nu log1p(x)), it has a slope at t = 0
  vector[n] width = 54 ./ (sqrt(square(start) + 54) + start);
  matrix[n, 20] stride = width * nodes;
  matrix[n, 20] u = rep_matrix(start, 20) + stride;
  matrix[n, 20] w = square(u) / nu;
  matrix[n, 20] heights = exp(stride .* (0.5 * stride - u)) .* sqrt(-w ./ expm1(-w));
  return log(width .* (heights * weights)) - 0.5 * square(start) - 0.5 * log(nu)
         - lbeta(0.5 * nu, 0.5);
}

/** The sum of log P(Y > y) if side is 1, and of log P(Y <= y) if it is -1. */
real unit_student_t_inner_sum(int side, vector y, real nu, vector mu, vector sd) {
  int n = rows(y);
  int means = rows(mu);
  int sds = rows(sd);
  real scale = unit_student_t_scale(nu);
  real total = 0;
  if (means != n || sds != n) {
    reject("unit_student_t: the vectors among y, mu and sd must have one size");
  }
  if (n > 0) {
    // 1e100 stands for infinity, whose gradients are NaN.
    vector[n] t = side * (fmax(fmin(y, 1e100), -1e100) - mu) ./ (scale * sd);
    // 1 or -1, with no gradient and no branch, which the embedded engine would be slow to take.
    vector[n] direction = round((t + 1e-100) ./ abs(t + 1e-100));
    vector[n] distance = direction .* t;
    vector[n] outer = unit_student_t_inner_tail(distance, nu);
    // A sum shows any NaN or infinity, which min may pass over.
    row_vector[5] extremes = [min(sd), sum(sd), sum(abs(mu)), sum(abs(y)), max(side * y)];
    if (!(extremes[1] > 0 && extremes[2] < positive_infinity())) {
      reject("unit_student_t: each sd must be positive and finite");
    }
    if (!(extremes[3] < positive_infinity() && extremes[4] >= 0)) {
      reject("unit_student_t: each mu must be finite, and no y may be NaN");
    }
    total = 0.5 * sum((1 + direction) .* outer + (1 - direction) .* log1m_exp(outer));
    if (extremes[5] == positive_infinity()) {
      total = negative_infinity();
    }
  }
  return total;
}

/** log P(Y <= y). The arguments are those of unit_student_t_lpdf, and y may be infinite. */
real unit_student_t_lcdf(real y, real nu, vector mu, vector sd) {
  return unit_student_t_inner_sum(-1, rep_vector(y, rows(mu)), nu, mu, sd);
}
real unit_student_t_lcdf(real y, real nu, vector mu, real sd) {
  return unit_student_t_inner_sum(-1, rep_vector(y, rows(mu)), nu, mu, rep_vector(sd, rows(mu)));
}
real unit_student_t_lcdf(real y, real nu, real mu, vector sd) {
  return unit_student_t_inner_sum(-1, rep_vector(y, rows(sd)), nu, rep_vector(mu, rows(sd)), sd);
}
real unit_student_t_lcdf(real y, real nu, real mu, real sd) {
  return unit_student_t_inner_sum(-1, rep_vector(y, 1), nu, rep_vector(mu, 1), rep_vector(sd, 1));
}
real unit_student_t_lcdf(vector y, real nu, vector mu, vector sd) {
  return unit_student_t_inner_sum(-1, y, nu, mu, sd);
}
real unit_student_t_lcdf(vector y, real nu, vector mu, real sd) {
  return unit_student_t_inner_sum(-1, y, nu, mu, rep_vector(sd, rows(y)));
}
real unit_student_t_lcdf(vector y, real nu, real mu, vector sd) {
  return unit_student_t_inner_sum(-1, y, nu, rep_vector(mu, rows(y)), sd);
}
real unit_student_t_lcdf(vector y, real nu, real mu, real sd) {
  return unit_student_t_inner_sum(-1, y, nu, rep_vector(mu, rows(y)), rep_vector(sd, rows(y)));
}
real unit_student_t_lcdf(array[] real y, real nu, vector mu, vector sd) {
  return unit_student_t_inner_sum(-1, to_vector(y), nu, mu, sd);
}
real unit_student_t_lcdf(array[] real y, real nu, vector mu, real sd) {
  return unit_student_t_inner_sum(-1, to_vector(y), nu, mu, rep_vector(sd, size(y)));
}
real unit_student_t_lcdf(array[] real y, real nu, real mu, vector sd) {
  return unit_student_t_inner_sum(-1, to_vector(y), nu, rep_vector(mu, size(y)), sd);
}
real unit_student_t_lcdf(array[] real y, real nu, real mu, real sd) {
  return unit_student_t_inner_sum(-1, to_vector(y), nu, rep_vector(mu, size(y)),
                                  rep_vector(sd, size(y)));
}

/** log P(Y > y). The arguments are those of unit_student_t_lpdf, and y may be infinite. */
real unit_student_t_lccdf(real y, real nu, vector mu, vector sd) {
  return unit_student_t_inner_sum(1, rep_vector(y, rows(mu)), nu, mu, sd);
}
real unit_student_t_lccdf(real y, real nu, vector mu, real sd) {
  return unit_student_t_inner_sum(1, rep_vector(y, rows(mu)), nu, mu, rep_vector(sd, rows(mu)));
}
real unit_student_t_lccdf(real y, real nu, real mu, vector sd) {
  return unit_student_t_inner_sum(1, rep_vector(y, rows(sd)), nu, rep_vector(mu, rows(sd)), sd);
}
real unit_student_t_lccdf(real y, real nu, real mu, real sd) {
  return unit_student_t_inner_sum(1, rep_vector(y, 1), nu, rep_vector(mu, 1), rep_vector(sd, 1));
}
real unit_student_t_lccdf(vector y, real nu, vector mu, vector sd) {
  return unit_student_t_inner_sum(1, y, nu, mu, sd);
}
real unit_student_t_lccdf(vector y, real nu, vector mu, real sd) {
  return unit_student_t_inner_sum(1, y, nu, mu, rep_vector(sd, rows(y)));
}
real unit_student_t_lccdf(vector y, real nu, real mu, vector sd) {
  return unit_student_t_inner_sum(1, y, nu, rep_vector(mu, rows(y)), sd);
}
real unit_student_t_lccdf(vector y, real nu, real mu, real sd) {
  return unit_student_t_inner_sum(1, y, nu, rep_vector(mu, rows(y)), rep_vector(sd, rows(y)));
}
real unit_student_t_lccdf(array[] real y, real nu, vector mu, vector sd) {
  return unit_student_t_inner_sum(1, to_vector(y), nu, mu, sd);
}
real unit_student_t_lccdf(array[] real y, real nu, vector mu, real sd) {
  return unit_student_t_inner_sum(1, to_vector(y), nu, mu, rep_vector(sd, size(y)));
}
real unit_student_t_lccdf(array[] real y, real nu, real mu, vector sd) {
  return unit_student_t_inner_sum(1, to_vector(y), nu, rep_vector(mu, size(y)), sd);
}
real unit_student_t_lccdf(array[] real y, real nu, real mu, real sd) {
  return unit_student_t_inner_sum(1, to_vector(y), nu, rep_vector(mu, size(y)),
                                  rep_vector(sd, size(y)));
}

/** A draw, or a vector of draws. The arguments are those of unit_student_t_lpdf. */
real unit_student_t_rng(real nu, real mu, real sd) {
  return student_t_rng(nu, mu, unit_student_t_scale(nu) * sd);
}
vector unit_student_t_rng(real nu, real mu, vector sd) {
  return to_vector(student_t_rng(nu, mu, unit_student_t_scale(nu) * sd));
}
vector unit_student_t_rng(real nu, vector mu, real sd) {
  return to_vector(student_t_rng(nu, mu, unit_student_t_scale(nu) * sd));
}
vector unit_student_t_rng(real nu, vector mu, vector sd) {
  return to_vector(student_t_rng(nu, mu, unit_student_t_scale(nu) * sd));
}
