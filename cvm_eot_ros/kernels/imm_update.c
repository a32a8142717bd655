/* The IMM filter's measurement updates. `update_linear` is a sequential Kalman update.
 * `update_volume` takes points that are spread over the body. It uses the random matrix model's
 * likelihood in an extended Kalman update, and weighs it against a missed detection as PDA does. */
#include <math.h>
#include <string.h>

#include "kernels.h"

/* The log-odds against a body that moves sideways, for each scan that cannot show its yaw. */
static const double SLIP_PENALTY = 0.3;

/* Update with rows [h, r], each of which measures h'(x - about) = r with unit variance. Return the
 * log-likelihood, up to a constant. */
static double update_rows(Gaussian *g, const double (*rows)[SIZE + 1], Index count,
                          const double about[SIZE]) {
  double misfit = 0, determinant = 1;
  for (Index k = 0; k < count; k++) {
    double residual = rows[k][SIZE], variance = 1;
    bool empty = residual == 0;
    for (int i = 0; i < SIZE; i++) {
      residual -= rows[k][i] * (g->mean[i] - about[i]);
      empty &= rows[k][i] == 0;
    }
    if (empty) continue;
    misfit += kalman_update(g, rows[k], residual, &variance);
    determinant *= variance;
  }
  return -(misfit + log(determinant)) / 2;
}

void update_linear(Belief *belief, const double (*rows)[SIZE + 1], Index count) {
  double log_likelihood[MODES];
  for (int m = 0; m < MODES; m++)
    log_likelihood[m] = update_rows(&belief->mode[m], rows, count, belief->combined.mean);
  update_weights(belief, log_likelihood);
}

/* Points in the coordinates in which, given a state, each of them should have unit covariance. */
typedef struct {
  double whiten[2][2], axes[2][2], offset[2], scatter[3], log_likelihood;
} Whitened;

static Whitened whitened(const double x[SIZE], const Moments *points, double spread) {
  const double c = cos(x[YAW]), s = sin(x[YAW]), *noise = points->noise, *z = points->scatter;
  const double along = spread * x[LENGTH] * x[LENGTH], across = spread * x[WIDTH] * x[WIDTH];
  const double xx = along * c * c + across * s * s + noise[0];
  const double xy = (along - across) * c * s + noise[1];
  const double yy = along * s * s + across * c * c + noise[2];
  /* The inverse of the Cholesky factor is [[a, 0], [b, d]]. */
  const double a = 1 / sqrt(xx), d = 1 / sqrt(yy - xy * xy / xx), b = -xy / xx * d;
  const double dx = points->mean[0] - x[X], dy = points->mean[1] - x[Y];
  Whitened v = {
      .whiten = {{a, 0}, {b, d}},
      .axes = {{a * c, b * c + d * s}, {-a * s, d * c - b * s}},
      .offset = {a * dx, b * dx + d * dy},
      .scatter = {a * a * z[0], a * (b * z[0] + d * z[1]),
                  b * b * z[0] + 2 * b * d * z[1] + d * d * z[2]},
  };
  const double off_centre = v.offset[0] * v.offset[0] + v.offset[1] * v.offset[1];
  v.log_likelihood =
      points->count * (log(a * d) - off_centre / 2) - (v.scatter[0] + v.scatter[2]) / 2;
  return v;
}

/* Fewer than three points have almost no scatter. Their offset from the body's centre still shows
 * its size, as far as the centre is known. Add it, and return the degrees of freedom that it
 * gives. */
static double add_offset(const Gaussian *g, double count, Whitened *v) {
  double expected[3] = {1, 0, 1};
  for (int k = 0; k < 3; k++)
    for (int i = 0; i < 2; i++)
      for (int j = 0; j < 2; j++)
        expected[k] +=
            count * v->whiten[k / 2][i] * g->covariance[i][j] * v->whiten[(k + 1) / 2][j];
  const double known = 2 / (expected[0] + expected[2]), dof = known * known;
  for (int k = 0; k < 3; k++)
    v->scatter[k] +=
        dof * (count * v->offset[k / 2] * v->offset[(k + 1) / 2] - expected[k] + (k != 1));
  return dof;
}

/* The mean measures the position. The scatter, which is Wishart, measures yaw and sizes. */
static void volume_rows(const Gaussian *g, const Moments *points, double spread,
                        double rows[5][SIZE + 1]) {
  const double *x = g->mean, elongation = spread * (x[LENGTH] * x[LENGTH] - x[WIDTH] * x[WIDTH]);
  /* If the yaw is uncertain, some of the length appears as width, which must be discounted. */
  const double leak = elongation * fmin(g->covariance[YAW][YAW], 0.1);
  Whitened v = whitened(x, points, spread);
  const double root = sqrt(points->count);
  double dof = fmax(points->count - 1, 1e-9);
  if (points->count < 2.5) dof += add_offset(g, points->count, &v);
  const double *u = v.axes[0], *w = v.axes[1];
  memset(rows, 0, 5 * sizeof *rows);
  for (int k = 0; k < 2; k++) {
    rows[k][X] = root * v.whiten[k][0];
    rows[k][Y] = root * v.whiten[k][1];
    rows[k][SIZE] = root * v.offset[k];
  }
  for (int k = 0; k < 3; k++) {
    const int i = k / 2, j = (k + 1) / 2;
    const double scale = sqrt(i == j ? dof / 2 : dof);
    double *row = rows[2 + k];
    row[LENGTH] = scale * 2 * spread * x[LENGTH] * u[i] * u[j];
    row[WIDTH] = scale * 2 * spread * x[WIDTH] * w[i] * w[j];
    row[YAW] = scale * elongation * (u[i] * w[j] + w[i] * u[j]);
    row[SIZE] = scale * (v.scatter[k] / dof - (i == j) - leak * (w[i] * w[j] - u[i] * u[j]));
  }
}

/* The scatter is linear in the squared sizes and in the sine of twice the yaw. Redo the update's
 * step in those variables, and keep each size's standard deviation in proportion to the size. */
static void correct_linearisation(Gaussian *g, const double before[SIZE], const Body *body,
                                  bool lengthwise) {
  double *size = &g->mean[LENGTH];
  g->mean[YAW] = before[YAW] + atan(2 * (g->mean[YAW] - before[YAW])) / 2;
  for (int i = 0; i < 2; i++) {
    const double old = before[LENGTH + i];
    size[i] = old * sqrt(fmax(2 * size[i] / old - 1, 0.25));
  }
  if (lengthwise && size[1] > size[0]) size[0] = size[1] = (size[0] + size[1]) / 2;
  for (int i = 0; i < 2; i++) {
    size[i] = fmin(fmax(size[i], body->least[i]), body->greatest[i]);
    const double growth = size[i] / before[LENGTH + i];
    for (int j = 0; j < SIZE; j++) {
      g->covariance[LENGTH + i][j] *= growth;
      g->covariance[j][LENGTH + i] *= growth;
    }
  }
}

static void update_modes(Belief *belief, const Moments *points, const Mode modes[MODES],
                         const Body *body, bool extent, double log_likelihood[MODES]) {
  double rows[5][SIZE + 1], before[SIZE];
  const int count = extent ? 5 : 2;
  for (int m = 0; m < MODES; m++) {
    Gaussian *g = &belief->mode[m];
    memcpy(before, g->mean, sizeof before);
    volume_rows(g, points, body->spread, rows);
    log_likelihood[m] = update_rows(g, (const double (*)[SIZE + 1]) rows, count, before);
    if (!extent) {
      /* Each mode whitens the rows by its own extent, so add the log of that Jacobian. */
      log_likelihood[m] += log(rows[0][X] * rows[1][Y]);
      log_likelihood[m] -= SLIP_PENALTY * (modes[m].moves && !modes[m].slip);
      continue;
    }
    /* Laplace's method: replace the linearised misfit at the new mean by the true likelihood. */
    for (int k = 0; k < 5; k++) {
      double misfit = rows[k][SIZE];
      for (int i = 0; i < SIZE; i++) misfit -= rows[k][i] * (g->mean[i] - before[i]);
      log_likelihood[m] += misfit * misfit / 2;
    }
    correct_linearisation(g, before, body, modes[m].slip > 0);
    log_likelihood[m] += whitened(g->mean, points, body->spread).log_likelihood;
  }
}

/* Add the covariance that the state inherits when the points' mean is uncertain, because it is not
 * known which echoes are the body's. This is PDA's spread of the innovations. */
static void add_association_noise(Gaussian *g, const Moments *points, double spread,
                                  const double mean_covariance[3]) {
  const Whitened v = whitened(g->mean, points, spread);
  double gain[SIZE][2];
  for (int i = 0; i < SIZE; i++)
    for (int j = 0; j < 2; j++) {
      gain[i][j] = 0;
      for (int k = 0; k < 2; k++)
        gain[i][j] += points->count * v.whiten[k][j] *
                      (g->covariance[i][X] * v.whiten[k][0] + g->covariance[i][Y] * v.whiten[k][1]);
    }
  for (int i = 0; i < SIZE; i++)
    for (int j = 0; j < SIZE; j++)
      g->covariance[i][j] +=
          mean_covariance[0] * (gain[i][0] * gain[j][0]) +
          mean_covariance[2] * (gain[i][1] * gain[j][1]) +
          mean_covariance[1] * (gain[i][0] * gain[j][1] + gain[i][1] * gain[j][0]);
}

/* Moment-match an updated Gaussian, which has the weight `share`, with the one before the
 * update. */
static void merge_with_prior(Gaussian *g, const Gaussian *before, double share) {
  double step[SIZE];
  for (int i = 0; i < SIZE; i++) step[i] = g->mean[i] - before->mean[i];
  for (int i = 0; i < SIZE; i++) {
    g->mean[i] -= (1 - share) * step[i];
    for (int j = 0; j < SIZE; j++)
      g->covariance[i][j] = share * g->covariance[i][j] +
                            (1 - share) * (before->covariance[i][j] + share * (step[i] * step[j]));
  }
}

/* Update with points that come from the body with the probability `detected`. Without `extent` they
 * measure the position alone. */
void update_volume(Belief *belief, const Moments *points, const Mode modes[MODES], const Body *body,
                   bool extent, double detected, const double mean_covariance[3]) {
  const double NEGLIGIBLE = 1e-3;
  const bool may_be_missed = detected < 1 - NEGLIGIBLE;
  const bool mean_is_uncertain = (mean_covariance[0] + mean_covariance[2]) * points->count >
                                 NEGLIGIBLE * (points->noise[0] + points->noise[2]);
  double log_likelihood[MODES], top = -INFINITY, mean = 0;
  Belief before;
  if (may_be_missed) before = *belief;
  update_modes(belief, points, modes, body, extent, log_likelihood);
  for (int m = 0; mean_is_uncertain && m < MODES; m++)
    add_association_noise(&belief->mode[m], points, body->spread, mean_covariance);
  if (may_be_missed) {
    for (int m = 0; m < MODES; m++) top = fmax(top, log_likelihood[m]);
    for (int m = 0; m < MODES; m++) mean += before.mode[m].weight * exp(log_likelihood[m] - top);
    for (int m = 0; m < MODES; m++) {
      const double seen = detected * exp(log_likelihood[m] - top) / mean;
      merge_with_prior(&belief->mode[m], &before.mode[m], seen / (seen + 1 - detected));
      log_likelihood[m] = log(seen + 1 - detected);
    }
  }
  update_weights(belief, log_likelihood);
}
