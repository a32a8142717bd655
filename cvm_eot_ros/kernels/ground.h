/* The per-point work of ground segmentation. The ground is a plane, plus a level for each cell of a
 * square elevation grid. Points outside the grid belong to the nearest cell on its edge. */
#pragma once

#include <algorithm>
#include <cmath>

#include "kernels.h"

/* The corner of the grid, the size of a cell, and the plane's rise per cell along x and y. */
struct GroundPlane {
  double corner[2], size, rise[2];
};

/* Call `visit` with each place's index, its cell, and the plane's rise from the corner to it. */
template <class Visit>
inline void each_ground_cell(const GroundPlane plane, Index side, const double *places, Index count,
                             Index stride, Visit visit) {
  constexpr Index AHEAD = 128; /* points to prefetch, since a scan has often left the cache */
  const double scale = 1 / plane.size, last = side - 1;
  for (Index i = 0; i < count; i++, places += stride) {
    __builtin_prefetch(places + std::min(AHEAD, count - i) * stride);
    const double x = std::min(last, std::max(0.0, (places[0] - plane.corner[0]) * scale));
    const double y = std::min(last, std::max(0.0, (places[1] - plane.corner[1]) * scale));
    visit(i, Index(x) * side + Index(y), plane.rise[0] * x + plane.rise[1] * y);
  }
}

inline void ground_height(const double *places, Index count, Index stride, const GroundPlane &plane,
                          const double *levels, Index side, double *out) {
  each_ground_cell(plane, side, places, count, stride,
                   [=](Index i, Index cell, double rise) { out[i] = levels[cell] + rise; });
}

/* Also return how many of the points are within `tolerance` of the ground. */
inline Index height_above_ground(const Vec3 *points, Index count, const GroundPlane &plane,
                                 const double *levels, Index side, double tolerance,
                                 double *heights) {
  Index near = 0;
  each_ground_cell(plane, side, *points, count, 3, [&](Index i, Index cell, double rise) {
    near += std::fabs(heights[i] = points[i][2] - (levels[cell] + rise)) < tolerance;
  });
  return near;
}

inline void height_above_plane(const Vec3 *points, Index count, const GroundPlane &plane,
                               Index side, Index *cell_of, double *heights) {
  each_ground_cell(plane, side, *points, count, 3, [=](Index i, Index cell, double rise) {
    cell_of[i] = cell, heights[i] = points[i][2] - rise;
  });
}
