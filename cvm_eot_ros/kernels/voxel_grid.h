/* Passes over a lidar scan's voxel grid, whose cells are vertical columns, and over its
 * outlines. */
#pragma once

#include <vector>

#include "bearing.h"

struct Cells {
  Vec2 *rays;
  Vec3 *places;
  double *ranges, *points, *peaks, *bottoms;
};

/* Describe each cell by its points. Its place is its highest point or, without heights, its
 * first. */
inline void describe_cells(const Vec3 *points, const double *heights, const Index *cell_of,
                           Index count, const double origin[2], const Cells &cells, Index size) {
  struct Members {
    Index first, highest, count;
    double peak = -INFINITY, bottom = INFINITY;
  };
  std::vector<Members> all(size, Members{});
  for (Index i = count - 1; i >= 0; i--) {
    Members &cell = all[cell_of[i]];
    const double height = heights ? heights[i] : 0;
    cell.highest += (height > cell.peak) * (i - cell.highest), cell.first = i, cell.count++;
    cell.peak = std::max(cell.peak, height), cell.bottom = std::min(cell.bottom, height);
  }
  for (Index k = 0; k < size; k++) {
    const Members &cell = all[k];
    for (int axis = 0; axis < 2; axis++)
      cells.rays[k][axis] = points[cell.first][axis] - origin[axis];
    std::copy_n(points[heights ? cell.highest : cell.first], 3, cells.places[k]);
    cells.points[k] = cell.count, cells.peaks[k] = cell.peak, cells.bottoms[k] = cell.bottom;
  }
  for (Index k = 0; k < size; k++) {
    const auto [x, y] = cells.rays[k];
    cells.ranges[k] = std::sqrt(x * x + y * y);
  }
}

/* Mark the offsets that lie at least `margin` inside a sector, measured along their own arc. */
inline void in_sector(const Vec2 *__restrict offsets, Index count, float middle, float half,
                      float margin, bool *__restrict inside) {
  for (Index i = 0; i < count; i++) {
    const float x = offsets[i][0], y = offsets[i][1], off = std::fabs(bearing_of(x, y) - middle);
    const float aside = float(PI) - std::fabs(off - float(PI));
    inside[i] = (half - aside) * std::sqrt(x * x + y * y) >= margin;
  }
}

/* Find the place that lies `gap` closer to the origin than the outline's nearest point. */
inline void before_nearest(const Vec3 *points, const Index outline[OUTLINE], const double origin[2],
                           double gap, double place[3]) {
  const double *nearest = points[outline[0]];
  double least = INFINITY;
  for (int slot = 0; slot < OUTLINE && outline[slot] >= 0; slot++) {
    const double *point = points[outline[slot]], x = point[0] - origin[0], y = point[1] - origin[1];
    if (x * x + y * y < least) least = x * x + y * y, nearest = point;
  }
  const double share = gap / std::max(std::sqrt(least), gap);
  std::copy_n(nearest, 3, place);
  for (int axis = 0; axis < 2; axis++) place[axis] -= share * (nearest[axis] - origin[axis]);
}
