/* The steps that the IMM filter's prediction and updates share: moment matching, the update of the
 * mode probabilities, the scalar Kalman update, and the limits on size and speed. */
#include <math.h>

#include "kernels.h"

/* Wrap an angle to ±pi/2, since a box looks the same after half a turn. */
double wrap_half_turn(double angle) {
  return fabs(angle) <= PI / 2 ? angle : angle - PI * rint(angle / PI);
}

/* Reduce the modes to one Gaussian under `weights`. Yaws are unwrapped around that of mode
 * `about`. */
ALSO_AVX2 void match_moments(const Belief *belief, const double weights[MODES], int about,
                             Gaussian *out) {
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

/* Update the mode probabilities by Bayes' rule, and recompute the combined Gaussian. */
void update_weights(Belief *belief, const double log_likelihood[MODES]) {
  double weights[MODES], top = -INFINITY, total = 0;
  int best = 0;
  for (int m = 0; m < MODES; m++) top = fmax(top, log_likelihood[m]);
  /* The lower bound lets a mode survive one outlier. */
  for (int m = 0; m < MODES; m++)
    total += weights[m] = belief->mode[m].weight * exp(fmax(log_likelihood[m] - top, -30));
  for (int m = 0; m < MODES; m++) {
    belief->mode[m].weight = weights[m] /= total;
    if (weights[m] > weights[best]) best = m;
  }
  /* Turn every mode to face the way that the belief did, so that front and back never swap. */
  const double before = belief->combined.mean[YAW];
  double *yaw = &belief->mode[best].mean[YAW];
  *yaw = before + wrap_half_turn(*yaw - before);
  for (int m = 0; m < MODES; m++)
    belief->mode[m].mean[YAW] = *yaw + wrap_half_turn(belief->mode[m].mean[YAW] - *yaw);
  match_moments(belief, weights, best, &belief->combined);
}

/* The Kalman update for one scalar measurement h'x. `variance` is the measurement's on entry and
 * the innovation's on return. Return the normalised innovation squared. */
ALSO_AVX2 double kalman_update(Gaussian *g, const double h[SIZE], double residual,
                               double *variance) {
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

bool is_within_limits(const Belief *belief, const Body *body, double max_speed) {
  for (int m = 0; m < MODES; m++) {
    const double *x = belief->mode[m].mean;
    for (int i = 0; i < 2; i++)
      if (!(x[LENGTH + i] >= body->least[i] && x[LENGTH + i] <= body->greatest[i])) return false;
    if (x[VX] * x[VX] + x[VY] * x[VY] > max_speed * max_speed) return false;
  }
  return true;
}

/* Bring every mode's sizes and speed within their limits. */
void clamp_to_limits(Belief *belief, const Body *body, double max_speed) {
  if (is_within_limits(belief, body, max_speed)) return;
  for (int m = 0; m < MODES; m++) {
    double *x = belief->mode[m].mean;
    for (int i = 0; i < 2; i++)
      x[LENGTH + i] = fmin(fmax(x[LENGTH + i], body->least[i]), body->greatest[i]);
    const double squared = x[VX] * x[VX] + x[VY] * x[VY];
    if (squared > max_speed * max_speed)
      x[VX] *= max_speed / sqrt(squared), x[VY] *= max_speed / sqrt(squared);
  }
  update_weights(belief, (const double[MODES]){0});
}
