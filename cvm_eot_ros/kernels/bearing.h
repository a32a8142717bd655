/* An atan2 that is faster than the C library's, and gives the same result on every host. */
#pragma once

#include <algorithm>
#include <cmath>

#include "kernels.h"

/* Return an angle from 0 to 2 pi, to within 2e-5, by formula 4.4.49 of Abramowitz and Stegun. The
 * octant is chosen by signs and not by branches, so that loops over it are vectorised. */
inline float bearing_of(float x, float y) {
  const float ax = std::fabs(x), ay = std::fabs(y);
  const float least = ax < ay ? ax : ay, most = ax > ay ? ax : ay;
  const float t = least / (most + 1e-30f), s = t * t;
  const auto mirrored = [](float angle, float axis, float unless_positive) {
    const float sign = std::copysign(1.0f, unless_positive + 0.0f);
    return (axis - sign * axis) + sign * angle;
  };
  const float angle =
      t * (0.999866f + s * (-0.3302995f + s * (0.180141f + s * (-0.085133f + s * 0.0208351f))));
  return mirrored(mirrored(mirrored(angle, PI / 4, ax - ay), PI / 2, x), PI, y);
}
