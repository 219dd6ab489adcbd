// Hyun, Reynolds and Galbreath (2012), equations 2, 3, 4 and 8, as a TMB template.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  // Single-tagged, double-tagged, examined, then seen: single, one of two, both.
  DATA_VECTOR(counts);
  DATA_INTEGER(permanent);
  PARAMETER(log_N);
  PARAMETER(logit_loss);
  PARAMETER_VECTOR(logit_p);  // One value if the capture probabilities are equal.

  Type one = 1, N = exp(log_N), q = invlogit(logit_loss);
  Type p1 = invlogit(logit_p(0)), p2 = invlogit(logit_p(logit_p.size() - 1));
  Type n1 = counts(0) + counts(1), n2 = counts(2), S = counts(0) / n1;

  vector<Type> cells(4), seen(4);
  cells(0) = p1 * S * (one - q) * p2;
  cells(1) = p1 * (one - S) * (permanent ? q : Type(2) * q * (one - q)) * p2;
  cells(2) = p1 * (one - S) * (permanent ? one - q : (one - q) * (one - q)) * p2;
  cells(3) = p2 - cells(0) - cells(1) - cells(2);
  seen << counts(3), counts(4), counts(5), n2 - counts(3) - counts(4) - counts(5);

  Type loglik = dbinom(n1, N, p1, true) + lgamma(N + one) - lgamma(N - n2 + one) +
                (N - n2) * log(one - p2);
  for (int i = 0; i < 4; i++) loglik += seen(i) * log(cells(i)) - lgamma(seen(i) + one);
  return -loglik;
}
