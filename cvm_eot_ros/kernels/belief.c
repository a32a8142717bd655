/* Mixing, weighing and conditioning the Gaussians of a belief. */
#include <math.h>

#include "kernels.h"

/* A body turned by half a turn is the same body. */
double wrap_half_turn(double angle) {
  return fabs(angle) <= PI / 2 ? angle : angle - PI * rint(angle / PI);
}

/* Match the moments of the modes under `weights`, with the yaw nearest to mode `about`'s. */
WIDE void blend(const Belief *belief, const double weights[MODES], int about, Gaussian *out) {
  const double *centre = belief->mode[about].mean;
  double offsets[MODES][SIZE], shift[SIZE] = {0}, covariance[SIZE][SIZE] = {{0}};
  for (int m = 0; m < MODES; m++) {
    for (int i = 0; i < SIZE; i++) offsets[m][i] = belief->mode[m].mean[i] - centre[i];
    offsets[m][YAW] = wrap_half_turn(offsets[m][YAW]);
    for (int i = 0; i < SIZE; i++) shift[i] += weights[m] * offsets[m][i];
  }
  for (int m = 0; m < MODES; m++) {
    double *d = offsets[m];
    for (int i = 0; i < SIZE; i++) d[i] -= shift[i];
    for (int i = 0; i < SIZE; i++)
      for (int j = 0; j < SIZE; j++)
        covariance[i][j] += weights[m] * (belief->mode[m].covariance[i][j] + d[i] * d[j]);
  }
  for (int i = 0; i < SIZE; i++) {
    out->mean[i] = centre[i] + shift[i];
    for (int j = 0; j < SIZE; j++) out->covariance[i][j] = covariance[i][j];
  }
}

/* Apply Bayes' rule to the modes' weights, and renew the combined Gaussian. */
void reweigh(Belief *belief, const double log_likelihood[MODES]) {
  double weights[MODES], top = -INFINITY, total = 0;
  int best = 0;
  for (int m = 0; m < MODES; m++) top = fmax(top, log_likelihood[m]);
  /* The bound keeps a mode alive through one wild measurement. */
  for (int m = 0; m < MODES; m++)
    total += weights[m] = belief->mode[m].weight * exp(fmax(log_likelihood[m] - top, -30));
  for (int m = 0; m < MODES; m++) {
    belief->mode[m].weight = weights[m] /= total;
    if (weights[m] > weights[best]) best = m;
  }
  /* Every mode faces the way that the belief did, so that front and back never trade places. */
  const double before = belief->combined.mean[YAW];
  double *yaw = &belief->mode[best].mean[YAW];
  *yaw = before + wrap_half_turn(*yaw - before);
  for (int m = 0; m < MODES; m++)
    belief->mode[m].mean[YAW] = *yaw + wrap_half_turn(belief->mode[m].mean[YAW] - *yaw);
  blend(belief, weights, best, &belief->combined);
}

/* Kalman's update for one measurement h'x. `variance` is its noise on entry and the
 * innovation's variance on return. Returns the squared normalised innovation. */
WIDE double condition(Gaussian *g, const double h[SIZE], double residual, double *variance) {
  double gain[SIZE] = {0};
  for (int i = 0; i < SIZE; i++)
    if (h[i] != 0)
      for (int j = 0; j < SIZE; j++) gain[j] += h[i] * g->covariance[i][j];
  for (int i = 0; i < SIZE; i++) *variance += h[i] * gain[i];
  const double precision = 1 / *variance;
  for (int i = 0; i < SIZE; i++) {
    g->mean[i] += gain[i] * residual * precision;
    for (int j = 0; j < SIZE; j++) g->covariance[i][j] -= gain[i] * gain[j] * precision;
  }
  return residual * residual * precision;
}

bool is_confined(const Belief *belief, const Body *body, double fastest) {
  for (int m = 0; m < MODES; m++) {
    const double *x = belief->mode[m].mean;
    for (int i = 0; i < 2; i++)
      if (!(x[LENGTH + i] >= body->least[i] && x[LENGTH + i] <= body->greatest[i])) return false;
    if (x[VX] * x[VX] + x[VY] * x[VY] > fastest * fastest) return false;
  }
  return true;
}

/* Bring every mode's sizes and speed within their limits. */
void confine(Belief *belief, const Body *body, double fastest) {
  if (is_confined(belief, body, fastest)) return;
  for (int m = 0; m < MODES; m++) {
    double *x = belief->mode[m].mean;
    for (int i = 0; i < 2; i++)
      x[LENGTH + i] = fmin(fmax(x[LENGTH + i], body->least[i]), body->greatest[i]);
    const double squared = x[VX] * x[VX] + x[VY] * x[VY];
    if (squared > fastest * fastest)
      x[VX] *= fastest / sqrt(squared), x[VY] *= fastest / sqrt(squared);
  }
  reweigh(belief, (const double[MODES]){0});
}
