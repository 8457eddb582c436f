/** log(opens / closes). A number that is as good as minus infinity stands for log(0). */
vector log_time_ratio(vector opens, vector closes) {
  return fmax(log(opens ./ closes), -1e100);
}
