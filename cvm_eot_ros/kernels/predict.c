/* The prediction of the interacting modes. joint/filtering/modes.py explains their numbers. */
#include <math.h>

#include "kernels.h"

static const double CREEP = 0.01;        /* of its length: a standing body's drift per manoeuvre */
static const double STRETCH = 0.002;     /* of its size: a body's change per manoeuvre */
static const double LEAST_SPEED = 0.003; /* of the speed that a manoeuvre can gain */

static double square(double x) { return x * x; }

static double speed_squared(const Gaussian *g) { return square(g->mean[VX]) + square(g->mean[VY]); }

static double velocity_variance(const Gaussian *g) {
  return g->covariance[VX][VX] + g->covariance[VY][VY];
}

/* Do as `blend` for every mode at once, from second moments that are found only once. That
 * needs the yaws to lie so close together that none of their differences wraps. */
WIDE static bool blend_all(Belief *belief, const double flow[MODES][MODES]) {
  enum { ALL = SIZE * SIZE };
  const double *centre = belief->combined.mean;
  double offsets[MODES][SIZE], second[MODES][ALL];
  for (int m = 0; m < MODES; m++) {
    double *d = offsets[m];
    for (int i = 0; i < SIZE; i++) d[i] = belief->mode[m].mean[i] - centre[i];
    if (!(fabs(d[YAW]) < PI / 4)) return false;
    for (int i = 0; i < SIZE; i++)
      for (int j = 0; j < SIZE; j++)
        second[m][i * SIZE + j] = belief->mode[m].covariance[i][j] + d[i] * d[j];
  }
  for (int to = 0; to < MODES; to++) {
    double shift[SIZE] = {0}, sum[ALL];
    for (int m = 0; m < MODES; m++)
      for (int i = 0; i < SIZE; i++) shift[i] += flow[to][m] * offsets[m][i];
    for (int k = 0; k < ALL; k++) {
      double total = 0;
      for (int m = 0; m < MODES; m++) total += flow[to][m] * second[m][k];
      sum[k] = total;
    }
    Gaussian *g = &belief->mode[to];
    for (int i = 0; i < SIZE; i++) {
      g->mean[i] = centre[i] + shift[i];
      for (int j = 0; j < SIZE; j++) g->covariance[i][j] = sum[i * SIZE + j] - shift[i] * shift[j];
    }
  }
  return true;
}

/* Let the modes interact. `time` is in manoeuvres, and `braking` is the speed that can be shed. */
static void mix(Belief *belief, const Mode modes[MODES], double time, double braking) {
  double flow[MODES][MODES]; /* [to][from] */
  for (int from = 0; from < MODES; from++) {
    const Gaussian *g = &belief->mode[from];
    const double leaving = -expm1(-modes[from].leaving * time);
    const double can_stop =
        exp(-fmin(speed_squared(g) / (square(braking) + velocity_variance(g)), 50));
    double staying = 1;
    for (int to = 0; to < MODES; to++) {
      const double chance = leaving * modes[from].jumps[to] * (modes[to].moves ? 1 : can_stop);
      flow[to][from] = chance * g->weight;
      staying -= chance;
    }
    flow[from][from] = staying * g->weight + 1e-100;
  }
  for (int to = 0; to < MODES; to++) {
    double total = 0;
    for (int from = 0; from < MODES; from++) total += flow[to][from];
    for (int from = 0; from < MODES; from++) flow[to][from] /= total;
    belief->mode[to].weight = total;
  }
  if (blend_all(belief, flow)) return;
  const Belief before = *belief;
  for (int to = 0; to < MODES; to++) blend(&before, flow[to], to, &belief->mode[to]);
}

/* P = F P F'. F is the identity, but for what the velocity and the turn rate do to the state. */
WIDE static void transform(double p[SIZE][SIZE], double f[SIZE][SIZE]) {
  for (int side = 0; side < 2; side++) {
    double product[SIZE][SIZE];
    for (int j = 0; j < SIZE; j++) {
      const double vx = p[VX][j], vy = p[VY][j], turn = p[TURN_RATE][j];
      for (int i = X; i <= VY; i++)
        product[i][j] = (i < VX ? p[i][j] : 0) + f[i][VX] * vx + f[i][VY] * vy + f[i][TURN_RATE] * turn;
      product[YAW][j] = p[YAW][j] + f[YAW][TURN_RATE] * turn;
      product[LENGTH][j] = p[LENGTH][j], product[WIDTH][j] = p[WIDTH][j];
      product[TURN_RATE][j] = f[TURN_RATE][TURN_RATE] * turn;
    }
    for (int i = 0; i < SIZE; i++)
      for (int j = 0; j < SIZE; j++) p[i][j] = side && j < i ? product[i][j] : product[j][i];
  }
}

/* Move along an arc. A mode that does not move stops, on average, half way through the step. */
static void move(Gaussian *g, const Mode *mode, double dt) {
  double *x = g->mean, f[SIZE][SIZE];
  const double half = mode->turns * x[TURN_RATE] * dt / 2, c = cos(half), s = sin(half);
  const double chord = dt * (half != 0 ? s / half : 1) * (1 + mode->moves) / 2;
  /* As complex numbers: what turns the velocity into the step, and into the next velocity. */
  const double factors[2][2] = {{chord * c, chord * s},
                                {mode->moves * (c * c - s * s), mode->moves * 2 * c * s}};
  double results[2][2];
  for (int part = 0; part < 2; part++) {
    const double re = factors[part][0], im = factors[part][1];
    const double lever = mode->turns * dt * (part + 1) / 2;
    double *first = f[2 * part], *second = f[2 * part + 1];
    results[part][0] = re * x[VX] - im * x[VY];
    results[part][1] = im * x[VX] + re * x[VY];
    first[VX] = second[VY] = re;
    first[VY] = -im;
    second[VX] = im;
    first[TURN_RATE] = -lever * results[part][1];
    second[TURN_RATE] = lever * results[part][0];
  }
  f[YAW][TURN_RATE] = mode->yaws * dt;
  f[TURN_RATE][TURN_RATE] = mode->turns;
  transform(g->covariance, f);
  for (int i = 0; i < 2; i++) {
    x[X + i] += results[0][i];
    x[VX + i] = results[1][i];
    if (!mode->moves)
      for (int j = 0; j < 2; j++) g->covariance[i][j] += results[0][i] * results[0][j] / 3;
  }
  x[YAW] += mode->yaws * x[TURN_RATE] * dt;
  x[TURN_RATE] *= mode->turns;
}

/* Add white acceleration of `density`, shared out along and across the body. */
static void shake(Gaussian *g, const Mode *mode, double dt, double density) {
  const double axis[2] = {cos(g->mean[YAW]), sin(g->mean[YAW])};
  const double across = square(mode->across), extra = square(mode->along) - across;
  for (int i = 0; i < 2; i++)
    for (int j = 0; j < 2; j++) {
      const double q = density * dt * ((i == j) * across + extra * (axis[i] * axis[j]));
      g->covariance[X + i][X + j] += q * dt * dt / 3;
      g->covariance[X + i][VX + j] += q * dt / 2;
      g->covariance[VX + i][X + j] += q * dt / 2;
      g->covariance[VX + i][VX + j] += q;
    }
}

/* The paper's coupling, as the constraint that the body does not move sideways. Its hold on the
 * yaw is in proportion to the speed, and so fades at a standstill and serves astern too. */
static void couple(Gaussian *g, double slip, double least_speed, double slack) {
  const double *x = g->mean, speed2 = speed_squared(g), doubt = velocity_variance(g);
  /* Linearise where the yaw will end up: on the course, as far as that is known. */
  const double turn = speed2 / (speed2 + doubt) * wrap_half_turn(atan2(x[VY], x[VX]) - x[YAW]);
  const double c = cos(x[YAW] + turn), s = sin(x[YAW] + turn);
  const double ahead = c * x[VX] + s * x[VY], sideways = c * x[VY] - s * x[VX];
  const double h[SIZE] = {[VX] = -s, [VY] = c, [YAW] = -ahead};
  /* A body pivots off its centre, and the product of two doubtful numbers is doubtful. */
  double variance = slack * (square(slip) * speed2 + square(x[TURN_RATE] * x[LENGTH] / 5) +
                             square(least_speed) + doubt * g->covariance[YAW][YAW]);
  condition(g, h, -(sideways + ahead * turn), &variance);
}

void predict(Belief *belief, const Mode modes[MODES], double dt, double acceleration,
             double turn_rate) {
  const double time = dt * turn_rate, least_speed = LEAST_SPEED * acceleration / turn_rate;
  mix(belief, modes, time, acceleration * dt);
  for (int m = 0; m < MODES; m++) {
    const Mode *mode = &modes[m];
    Gaussian *g = &belief->mode[m];
    double (*p)[SIZE] = g->covariance;
    double fastest_turn = fmin(turn_rate, acceleration / sqrt(speed_squared(g) + 1e-18));
    if (mode->slip) { /* A coupled body turns on a circle about as wide as it is long, or wider. */
      const double tightest = sqrt(speed_squared(g) + velocity_variance(g)) / g->mean[LENGTH];
      fastest_turn = fmin(fastest_turn, tightest);
      g->mean[TURN_RATE] = fmax(fmin(g->mean[TURN_RATE], 2 * tightest), -2 * tightest);
    }
    const double turn_variance = square(mode->turn_noise * fastest_turn);
    p[TURN_RATE][TURN_RATE] += turn_variance * time;
    move(g, mode, dt);
    shake(g, mode, dt, square(acceleration) / turn_rate);
    /* A mode that does not turn holds the rate at which a turn from it would begin. */
    p[TURN_RATE][TURN_RATE] += mode->turns ? 1e-4 * turn_variance * time : turn_variance;
    p[YAW][YAW] += square(mode->yaw_noise) * time;
    for (int i = 0; i < 2; i++) {
      p[LENGTH + i][LENGTH + i] += square(STRETCH * g->mean[LENGTH + i]) * time;
      if (mode->moves) continue;
      p[X + i][X + i] += square(CREEP * g->mean[LENGTH]) * time;
      p[VX + i][VX + i] += square(3 * least_speed);
    }
    /* Scans that come faster must not tighten the constraint. */
    if (mode->slip) couple(g, mode->slip, least_speed, fmax(1, 0.3 / time));
  }
  reweigh(belief, (const double[MODES]){0});
}
