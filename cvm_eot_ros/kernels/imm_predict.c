/* The IMM filter's mixing and prediction. Each mode is a constant-velocity, coordinated-turn or
 * standing model. Python's table of modes explains their parameters, whose unit of time is one
 * manoeuvre, 1 / `turn_rate` seconds. */
#include <math.h>

#include "kernels.h"

static const double STANDING_DRIFT = 0.01; /* of a standing body's length, per manoeuvre */
static const double SIZE_DRIFT = 0.002;    /* of a body's size, per manoeuvre */
static const double LEAST_SPEED = 0.003;   /* of the speed that a manoeuvre can gain */

static double speed_squared(const Gaussian *g) { return square(g->mean[VX]) + square(g->mean[VY]); }

static double velocity_variance(const Gaussian *g) {
  return g->covariance[VX][VX] + g->covariance[VY][VY];
}

/* Do what `match_moments` does, for every mode at once and with the second moments found only once.
 * Return false, with nothing changed, if the yaws are so far apart that a difference could wrap. */
ALSO_AVX2 static bool mix_at_once(Belief *belief, const double mixing[MODES][MODES]) {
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
      for (int i = 0; i < SIZE; i++) shift[i] += mixing[to][m] * offsets[m][i];
    for (int k = 0; k < ALL; k++) {
      double total = 0;
      for (int m = 0; m < MODES; m++) total += mixing[to][m] * second[m][k];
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

/* The IMM mixing step. A mode can switch to standing only if its speed is not much over
 * `braking`. */
static void mix(Belief *belief, const Mode modes[MODES], double manoeuvres, double braking) {
  double mixing[MODES][MODES]; /* [to][from] */
  for (int from = 0; from < MODES; from++) {
    const Gaussian *g = &belief->mode[from];
    const double leaving = -expm1(-modes[from].leaving * manoeuvres);
    const double can_stop =
        exp(-fmin(speed_squared(g) / (square(braking) + velocity_variance(g)), 50));
    double staying = 1;
    for (int to = 0; to < MODES; to++) {
      const double chance = leaving * modes[from].jumps[to] * (modes[to].moves ? 1 : can_stop);
      mixing[to][from] = chance * g->weight;
      staying -= chance;
    }
    mixing[from][from] = staying * g->weight + 1e-100;
  }
  for (int to = 0; to < MODES; to++) {
    double total = 0;
    for (int from = 0; from < MODES; from++) total += mixing[to][from];
    for (int from = 0; from < MODES; from++) mixing[to][from] /= total;
    belief->mode[to].weight = total;
  }
  if (mix_at_once(belief, mixing)) return;
  const Belief before = *belief;
  for (int to = 0; to < MODES; to++) match_moments(&before, mixing[to], to, &belief->mode[to]);
}

/* Compute P = F P F'. F is the identity except in the columns of the velocity and the turn rate. */
ALSO_AVX2 static void propagate_covariance(double p[SIZE][SIZE], double f[SIZE][SIZE]) {
  for (int side = 0; side < 2; side++) {
    double product[SIZE][SIZE];
    for (int j = 0; j < SIZE; j++) {
      const double vx = p[VX][j], vy = p[VY][j], turn = p[TURN_RATE][j];
      for (int i = X; i <= VY; i++)
        product[i][j] =
            (i < VX ? p[i][j] : 0) + f[i][VX] * vx + f[i][VY] * vy + f[i][TURN_RATE] * turn;
      product[YAW][j] = p[YAW][j] + f[YAW][TURN_RATE] * turn;
      product[LENGTH][j] = p[LENGTH][j], product[WIDTH][j] = p[WIDTH][j];
      product[TURN_RATE][j] = f[TURN_RATE][TURN_RATE] * turn;
    }
    for (int i = 0; i < SIZE; i++)
      for (int j = 0; j < SIZE; j++) p[i][j] = side && j < i ? product[i][j] : product[j][i];
  }
}

/* Predict along an arc. A body that switches to standing stops, on average, half way through dt. */
static void coordinated_turn(Gaussian *g, const Mode *mode, double dt) {
  double *x = g->mean, f[SIZE][SIZE];
  const double half = mode->turns * x[TURN_RATE] * dt / 2, c = cos(half), s = sin(half);
  const double chord = dt * (half != 0 ? s / half : 1) * (1 + mode->moves) / 2;
  /* The complex factors that turn the velocity into the displacement and into the next velocity. */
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
  propagate_covariance(g->covariance, f);
  for (int i = 0; i < 2; i++) {
    x[X + i] += results[0][i];
    x[VX + i] = results[1][i];
    if (!mode->moves)
      for (int j = 0; j < 2; j++) g->covariance[i][j] += results[0][i] * results[0][j] / 3;
  }
  x[YAW] += mode->yaws * x[TURN_RATE] * dt;
  x[TURN_RATE] *= mode->turns;
}

/* Add white-noise acceleration of this spectral density, scaled along and across the body. */
static void add_process_noise(Gaussian *g, const Mode *mode, double dt, double density) {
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

/* Couple the yaw to the course, as the paper does, by a pseudo-measurement of zero sideways speed.
 * Its effect on the yaw grows with the speed, so it fades at a standstill and holds in reverse
 * too. */
static void constrain_sideslip(Gaussian *g, double slip, double least_speed, double slack) {
  const double *x = g->mean, speed2 = speed_squared(g), velocity_spread = velocity_variance(g);
  /* Linearise about the yaw that is expected afterwards: the course, as far as that is known. */
  const double turn =
      speed2 / (speed2 + velocity_spread) * wrap_half_turn(atan2(x[VY], x[VX]) - x[YAW]);
  const double c = cos(x[YAW] + turn), s = sin(x[YAW] + turn);
  const double ahead = c * x[VX] + s * x[VY], sideways = c * x[VY] - s * x[VX];
  const double h[SIZE] = {[VX] = -s, [VY] = c, [YAW] = -ahead};
  /* The terms are sideslip, a pivot off the centre, a floor, and the second-order error. */
  double variance = slack * (square(slip) * speed2 + square(x[TURN_RATE] * x[LENGTH] / 5) +
                             square(least_speed) + velocity_spread * g->covariance[YAW][YAW]);
  kalman_update(g, h, -(sideways + ahead * turn), &variance);
}

void predict(Belief *belief, const Mode modes[MODES], double dt, double acceleration,
             double turn_rate) {
  const double manoeuvres = dt * turn_rate, least_speed = LEAST_SPEED * acceleration / turn_rate;
  mix(belief, modes, manoeuvres, acceleration * dt);
  for (int m = 0; m < MODES; m++) {
    const Mode *mode = &modes[m];
    Gaussian *g = &belief->mode[m];
    double (*p)[SIZE] = g->covariance;
    double fastest_turn = fmin(turn_rate, acceleration / sqrt(speed_squared(g) + 1e-18));
    if (mode->slip) { /* A coupled body's turning radius is about its length or more. */
      const double tightest = sqrt(speed_squared(g) + velocity_variance(g)) / g->mean[LENGTH];
      fastest_turn = fmin(fastest_turn, tightest);
      g->mean[TURN_RATE] = fmax(fmin(g->mean[TURN_RATE], 2 * tightest), -2 * tightest);
    }
    const double turn_variance = square(mode->turn_noise * fastest_turn);
    p[TURN_RATE][TURN_RATE] += turn_variance * manoeuvres;
    coordinated_turn(g, mode, dt);
    add_process_noise(g, mode, dt, square(acceleration) / turn_rate);
    /* In a mode that does not turn, the turn rate stands for the rate at which a turn would
     * begin. */
    p[TURN_RATE][TURN_RATE] += mode->turns ? 1e-4 * turn_variance * manoeuvres : turn_variance;
    p[YAW][YAW] += square(mode->yaw_noise) * manoeuvres;
    for (int i = 0; i < 2; i++) {
      p[LENGTH + i][LENGTH + i] += square(SIZE_DRIFT * g->mean[LENGTH + i]) * manoeuvres;
      if (mode->moves) continue;
      p[X + i][X + i] += square(STANDING_DRIFT * g->mean[LENGTH]) * manoeuvres;
      p[VX + i][VX + i] += square(3 * least_speed);
    }
    /* The last argument keeps a higher scan rate from tightening the constraint. */
    if (mode->slip) constrain_sideslip(g, mode->slip, least_speed, fmax(1, 0.3 / manoeuvres));
  }
  update_weights(belief, (const double[MODES]){0});
}
