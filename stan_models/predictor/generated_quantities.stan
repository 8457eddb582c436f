// Term by term: the precision of an iid term, or the diagonal of W; the standard
// deviations; and the correlations, by column.
vector[report * sum(term_order)] term_prec;
vector[report * sum(term_order)] term_sd;
vector[report * (sum(term_entries) - sum(term_order))] term_cor;
if (report) {
  int sds = 0;
  int correlations = 0;
  for (t in 1 : T) {
    int k = term_order[t];
    int pairs = term_entries[t] - k;
    matrix[k, k] L = precision_factor(segment(theta, term_theta[t], k + pairs), k);
    vector[k + pairs] packed = sds_and_correlations(L);
    term_prec[(sds + 1) : (sds + k)] = rows_dot_self(L);
    term_sd[(sds + 1) : (sds + k)] = head(packed, k);
    term_cor[(correlations + 1) : (correlations + pairs)] = tail(packed, pairs);
    sds += k;
    correlations += pairs;
  }
}
