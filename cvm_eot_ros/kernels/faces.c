/* The search for the yaw at which an outline's points lie on the near faces of a box. */
#include <math.h>

#include "kernels.h"

/* Return the coordinate of the face that is turned to the sensor, or infinity if there is none. */
static inline double near_face(double low, double high) {
  return low > 0 ? low : high < 0 ? high : INFINITY;
}

/* The trials are the inner loops, so that the compiler can take several at once. */
WIDE void face_misfits(const double (*points)[2], Index count, double yaw, double tolerance,
                       double limit, const double trials[2][TRIALS], double misfits[TRIALS]) {
  enum { FACTORS = 32 }; /* One logarithm serves so many points. */
  const double c0 = cos(yaw), s0 = sin(yaw), scale = 1 / tolerance, most = limit * limit;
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
      product[k] *= 1 + (squared < most ? squared : most);
    }
    if (i % FACTORS == FACTORS - 1 || i == count - 1)
      for (int k = 0; k < TRIALS; k++) misfits[k] += log(product[k]), product[k] = 1;
  }
}
