// What fields/data.stan calls each kind of structured term.

int structured_code() { return 2; }   // of term_constrained

// The codes of field_model.
int intrinsic_code() { return 1; }
int ar1_code() { return 2; }
int bym2_code() { return 3; }
int matern_code() { return 4; }
