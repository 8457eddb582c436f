vector<lower=0>[N] time;
array[N] int<lower=0, upper=4> event;
vector<lower=0>[N] time2;           // read for events 3 and 4 only
vector<lower=0>[N] truncation;      // 0 for none
