/* Search-based L-shape fitting: how well an outline fits the near faces of a box at each of several
 * trial yaws. The points are relative to the sensor. */
#include <math.h>

#include "kernels.h"

/* Return the coordinate of the face that the sensor sees, or infinity if it sees neither. */
static inline double near_face(double low, double high) {
  return low > 0 ? low : high < 0 ? high : INFINITY;
}

/* A trial's misfit is the Cauchy loss, log(1 + (depth / tolerance)²), summed over the points'
 * depths behind the nearer face. The trials are the inner loops, so that they are vectorised. */
ALSO_AVX2 void l_shape_misfits(const Vec2 *points, Index count, double yaw, double tolerance,
                               double limit, const double trials[2][TRIALS],
                               double misfits[TRIALS]) {
  enum { FACTORS = 32 }; /* The terms of this many points share one logarithm. */
  const double c0 = cos(yaw), s0 = sin(yaw), scale = 1 / tolerance, max_squared = limit * limit;
  double c[TRIALS], s[TRIALS], low[2][TRIALS], high[2][TRIALS], product[TRIALS];
  for (int k = 0; k < TRIALS; k++) {
    c[k] = c0 * trials[0][k] - s0 * trials[1][k], s[k] = s0 * trials[0][k] + c0 * trials[1][k];
    low[0][k] = low[1][k] = INFINITY, high[0][k] = high[1][k] = -INFINITY;
    product[k] = 1, misfits[k] = 0;
  }
  for (Index i = 0; i < count; i++) {
    const double x = points[i][0], y = points[i][1];
    for (int k = 0; k < TRIALS; k++) {
      const double u = c[k] * x + s[k] * y, v = c[k] * y - s[k] * x;
      low[0][k] = u < low[0][k] ? u : low[0][k], high[0][k] = u > high[0][k] ? u : high[0][k];
      low[1][k] = v < low[1][k] ? v : low[1][k], high[1][k] = v > high[1][k] ? v : high[1][k];
    }
  }
  double end[TRIALS], side[TRIALS];
  for (int k = 0; k < TRIALS; k++)
    end[k] = near_face(low[0][k], high[0][k]), side[k] = near_face(low[1][k], high[1][k]);
  for (Index i = 0; i < count; i++) {
    const double x = points[i][0], y = points[i][1];
    for (int k = 0; k < TRIALS; k++) {
      const double a = fabs(c[k] * x + s[k] * y - end[k]), b = fabs(c[k] * y - s[k] * x - side[k]);
      const double depth = (a < b ? a : b) * scale, squared = depth * depth;
      product[k] *= 1 + (squared < max_squared ? squared : max_squared);
    }
    if (i % FACTORS == FACTORS - 1 || i == count - 1)
      for (int k = 0; k < TRIALS; k++) misfits[k] += log(product[k]), product[k] = 1;
  }
}
