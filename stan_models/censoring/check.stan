// Of row n.
if (time[n] == 0 || time[n] < truncation[n] || (event[n] == 2 && time[n] == truncation[n])
    || (event[n] >= 3 && time2[n] <= time[n])) {
  reject("Row ", n, " needs a positive time, after its truncation and before its time2");
}
