/* The Doppler update. It models an echo's range rate on a rigid body, rejects wheels and limbs by a
 * RANSAC-like consensus and iterative reweighting, and updates each mode of the IMM filter. */
#include "radar.h"

namespace {

constexpr double WHEELS = 0.12;    /* the share of echoes from wheels or limbs */
constexpr double OUTLIERS = 0.003; /* the share whose range rate means nothing */
constexpr double MAX_ECHOES = 12;  /* Their errors are correlated, so more add no information. */
constexpr double SIGMAS = 3;       /* standard deviations, beyond which a difference is no noise */
constexpr int CANDIDATES = 24;     /* echoes tried as the start of the consensus, at most */
constexpr int ROUNDS = 2;          /* of reweighting */

/* A point on a wheel moves at anything from zero to twice the body's speed. */
double rim_variance(const Gaussian &g) { return (square(g.mean[VX]) + square(g.mean[VY])) / 3; }

double outlier_density(const Gaussian &g, double residual, double variance, const Radar &radar) {
  return WHEELS * normal(residual, variance + rim_variance(g)) + OUTLIERS / range_rate_span(radar);
}

double inlier_chance(const Gaussian &g, double residual, double variance, const Radar &radar) {
  const double density = (1 - WHEELS) * normal(residual, variance);
  return density / (density + outlier_density(g, residual, variance, radar));
}

double dot(const double h[SIZE], const double *x) {
  return h[VX] * x[VX] + h[VY] * x[VY] + h[TURN_RATE] * x[TURN_RATE];
}

/* Update with weighted range rates, linearised at the state `about`. Return the log-likelihood. */
double update_range_rates(Gaussian *g, const std::vector<RangeRate> &rays,
                          const std::vector<double> &weights, const double *about, bool yaws) {
  double sum = 0;
  for (size_t k = 0; k < rays.size(); k++) {
    if (weights[k] < 0.01) continue;
    RangeRate ray = rays[k];
    const double measured = ray.residual + dot(ray.h, about);
    ray.h[TURN_RATE] *= yaws;
    double variance = ray.noise / weights[k];
    sum -= kalman_update(g, ray.h, measured - dot(ray.h, g->mean), &variance);
    sum -= log(variance);
  }
  return sum / 2;
}

}  // namespace

RangeRate linearise_range_rate(const Gaussian &g, const Echo &echo, const Radar &radar,
                               double spread) {
  const double *at = echo.point.mean, *noise = echo.point.noise, *x = g.mean;
  const double range = std::hypot(at[0] - radar.origin[0], at[1] - radar.origin[1]) + 1e-9;
  const double c = (at[0] - radar.origin[0]) / range, s = (at[1] - radar.origin[1]) / range;
  /* Part of an echo's offset across the ray is noise, which its range rate does not follow. */
  const double cross_noise = noise[0] * s * s - 2 * noise[1] * c * s + noise[2] * c * c;
  const double facing = square(c * cos(x[YAW]) + s * sin(x[YAW]));
  const double place = (g.covariance[X][X] + g.covariance[Y][Y]) / 2;
  const double body =
      spread * (square(x[LENGTH]) * (1 - facing) + square(x[WIDTH]) * facing) + place;
  const double aside = c * (at[1] - x[Y]) - s * (at[0] - x[X]), real = body / (body + cross_noise);
  const double turn = std::clamp((real - 1) * aside / range, -0.5, 0.5);
  RangeRate ray{};
  ray.h[VX] = c * cos(turn) - s * sin(turn);
  ray.h[VY] = s * cos(turn) + c * sin(turn);
  ray.h[TURN_RATE] = -real * aside;
  ray.residual = unalias(echo.range_rate - dot(ray.h, x), radar);
  const double sweep = (c * x[VY] - s * x[VX]) / range - x[TURN_RATE];
  ray.noise =
      radar.doppler_variance + square(sweep) * real * cross_noise + square(x[TURN_RATE]) * place;
  for (const int i : {VX, VY, TURN_RATE}) ray.state_noise += ray.h[i] * dot(ray.h, g.covariance[i]);
  return ray;
}

double doppler_density(const Gaussian &g, double residual, double variance, const Radar &radar) {
  residual = unalias(residual, radar);
  double density = normal(residual, variance);
  if (radar.doppler_span > 0) density += normal(fabs(residual) - radar.doppler_span, variance);
  return (1 - WHEELS) * density + outlier_density(g, residual, variance, radar);
}

/* Return by how many standard deviations the body's mean range rate differs from zero. */
double update_doppler(Belief *belief, const Assignment *assignments, Index count,
                      const Echo *echoes, const Radar &radar, const Mode modes[MODES],
                      double spread, double manoeuvre_variance) {
  const Gaussian prior = belief->combined;
  std::vector<RangeRate> rays;
  for (Index k = 0; k < count; k++)
    rays.push_back(linearise_range_rate(prior, echoes[assignments[k].echo], radar, spread));

  /* Start from the echo with which most others agree, so that wheels cannot capture the fit. */
  auto agreement = [&](const RangeRate &one, const RangeRate &other) {
    double variance = one.noise + other.noise;
    for (const int i : {VX, VY, TURN_RATE})
      variance += square(other.h[i] - one.h[i]) * prior.covariance[i][i];
    return inlier_chance(prior, unalias(other.residual - one.residual, radar), variance, radar);
  };
  Index best = 0;
  double most = -1, plausible = 0;
  for (Index a = 0; a < count; a += 1 + count / CANDIDATES) {
    const RangeRate &ray = rays[a];
    const double fit =
        inlier_chance(prior, ray.residual, ray.noise + ray.state_noise + manoeuvre_variance, radar);
    double support = 0;
    for (Index k = 0; k < count; k++) support += assignments[k].share * agreement(ray, rays[k]);
    /* Several unexpected echoes that agree show a manoeuvre, while one alone may be a wheel. */
    const double trust = fmax(fit, std::clamp(support - 2, 0.0, 1.0));
    if (support * trust > most) most = support * trust, best = a, plausible = trust;
  }
  if (plausible < 0.5) return 0;
  const RangeRate first = rays[best];
  std::vector<double> weights(count), wheel_variances(count);
  for (Index k = 0; k < count; k++) {
    weights[k] = assignments[k].share * agreement(first, rays[k]);
    rays[k].residual = first.residual + unalias(rays[k].residual - first.residual, radar);
  }
  double total = 0, rate = 0;
  for (int round = 0; round < ROUNDS; round++) {
    Gaussian fitted = prior;
    for (const int i : {VX, VY}) fitted.covariance[i][i] += manoeuvre_variance;
    update_range_rates(&fitted, rays, weights, prior.mean, true);
    total = rate = 0;
    for (Index k = 0; k < count; k++) {
      const double measured = rays[k].residual + dot(rays[k].h, prior.mean);
      const double misfit = measured - dot(rays[k].h, fitted.mean);
      /* Test each echo on its leave-one-out residual. One with high leverage may still be a
       * wheel. */
      double leverage = 0;
      for (const int i : {VX, VY, TURN_RATE})
        leverage +=
            rays[k].h[i] * dot(rays[k].h, fitted.covariance[i]) * weights[k] / rays[k].noise;
      const double free = fmax(1 - leverage, 1e-6), noise = rays[k].noise;
      const double fit = inlier_chance(fitted, misfit / free, noise / free, radar);
      wheel_variances[k] = (1 - fit) * rim_variance(fitted) * square(square(leverage));
      weights[k] = assignments[k].share * fit;
      total += weights[k], rate += weights[k] * measured;
    }
  }
  if (!(total > 0.1)) return 0;
  const double motion = fabs(unalias(rate / total, radar)) / sqrt(first.noise / fmin(total, 1));

  /* Skip the update while another alias is about as likely. The positions will resolve it. */
  const double other = radar.doppler_span - fabs(first.residual);
  const bool possible =
      radar.doppler_span > 0 && other < radar.max_speed + fabs(dot(first.h, prior.mean));
  if (possible && square(other) - square(first.residual) < square(SIGMAS) * first.state_noise)
    return motion;

  for (Index k = 0; k < count; k++)
    weights[k] *= fmin(MAX_ECHOES / total, 1), rays[k].noise += wheel_variances[k];
  double log_likelihood[MODES];
  for (int m = 0; m < MODES; m++) {
    log_likelihood[m] =
        update_range_rates(&belief->mode[m], rays, weights, prior.mean, modes[m].yaws);
    /* A new track's modes all share one velocity, so the standing mode needs its own penalty. */
    if (!modes[m].moves) log_likelihood[m] -= square(fmax(motion - SIGMAS, 0)) / 2;
  }
  update_weights(belief, log_likelihood);
  return motion;
}
