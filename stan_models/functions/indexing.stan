// Counting and finding in integer arrays, and packed triangles.

/** How many entries of x equal value. */
int count_equal(array[] int x, int value) {
  int count = 0;
  for (entry in x) {
    count += entry == value;
  }
  return count;
}

/** How many entries of x exceed value. */
int count_above(array[] int x, int value) {
  int count = 0;
  for (entry in x) {
    count += entry > value;
  }
  return count;
}

/** The positions of the entries of x that equal value. */
array[] int which_equal(array[] int x, int value) {
  array[count_equal(x, value)] int positions;
  int found = 0;
  for (n in 1 : size(x)) {
    if (x[n] == value) {
      found += 1;
      positions[found] = n;
    }
  }
  return positions;
}

/** How many entries of x are below 0. */
int count_negative(vector x) {
  int count = 0;
  for (n in 1 : rows(x)) {
    count += x[n] < 0;
  }
  return count;
}

/** The positions of the entries of x that are below 0. */
array[] int which_negative(vector x) {
  array[rows(x)] int is_negative;
  for (n in 1 : rows(x)) {
    is_negative[n] = x[n] < 0;
  }
  return which_equal(is_negative, 1);
}

/** Where each of several runs of these sizes starts, and then where a further one would. */
array[] int run_starts(array[] int sizes) {
  array[size(sizes) + 1] int starts = rep_array(1, size(sizes) + 1);
  for (n in 1 : size(sizes)) {
    starts[n + 1] = starts[n] + sizes[n];
  }
  return starts;
}

/** How often each of 1, ..., most occurs in x. */
array[] int occurrences(array[] int x, int most) {
  array[most] int counts = rep_array(0, most);
  for (entry in x) {
    if (entry > 0) {
      counts[entry] += 1;
    }
  }
  return counts;
}

/** A triangle is packed as its diagonal, then the rest by column: 11, 22, 33, 21, 31, 32. */
int packed_size(int k) {
  return (k * (k + 1)) %/% 2;
}

/** Where entry (i, j), i >= j, of a k x k triangle is packed. */
int packed_position(int i, int j, int k) {
  return i == j ? i : j * k - packed_size(j) + i;
}

/** The lower-triangular matrix with these packed entries. */
matrix unpack_triangle(vector packed, data int k) {
  matrix[k, k] triangle = diag_matrix(head(packed, k));
  for (j in 1 : (k - 1)) {
    triangle[(j + 1) : k, j] = segment(packed, packed_position(j + 1, j, k), k - j);
  }
  return triangle;
}

/** The entries of a square matrix below its diagonal, by column. */
vector below_diagonal(matrix square) {
  int k = rows(square);
  vector[(k * (k - 1)) %/% 2] entries;
  for (j in 1 : (k - 1)) {
    int start = packed_position(j + 1, j, k) - k;
    entries[start : (start + k - j - 1)] = square[(j + 1) : k, j];
  }
  return entries;
}
