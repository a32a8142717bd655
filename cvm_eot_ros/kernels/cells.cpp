#include "cells.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "bearing.h"

namespace cells {
namespace {

constexpr double REACH =
    1 << 30;                 /* Cells from a corner. Anything farther, or NaN, is on the rim. */
constexpr Index AHEAD = 128; /* Points that are fetched early: a scan has often left the cache. */

inline int64_t floored(double x) {
  return int64_t(std::min(2 * REACH, std::max(0.0, x + REACH))) - int64_t(REACH);
}

inline double scaled(const Grid &grid, const double *place, int axis) {
  return (place[axis] - grid.corner[axis]) * grid.scale;
}

inline int64_t key_of(int64_t x, int64_t y) { return x * (int64_t{1} << 32) + y; }

inline Index slot_of(const Grid &grid, int64_t x, int64_t y) {
  return (x * grid.side + y) & (grid.side * grid.side - 1);
}

/* Visit each place's cell, and the plane's rise from the corner to it. */
template <class Visit>
inline void each_on(const Plane plane, Index side, const double *places, Index count, Index stride,
                    Visit visit) {
  const double scale = 1 / plane.size, last = side - 1;
  for (Index i = 0; i < count; i++, places += stride) {
    __builtin_prefetch(places + std::min(AHEAD, count - i) * stride);
    const double x = std::min(last, std::max(0.0, (places[0] - plane.corner[0]) * scale));
    const double y = std::min(last, std::max(0.0, (places[1] - plane.corner[1]) * scale));
    visit(i, Index(x) * side + Index(y), plane.rise[0] * x + plane.rise[1] * y);
  }
}

}  // namespace

/* Without heights, a cell's place is its first point. */
void gather(const double (*points)[3], const double *heights, const Index *cell_of, Index count,
            const double origin[2], const Cells &cells, Index size) {
  struct Members {
    Index first, highest, count;
    double peak = -INFINITY, bottom = INFINITY;
  };
  std::vector<Members> all(size, Members{});
  for (Index i = count - 1; i >= 0; i--) {
    Members &of = all[cell_of[i]];
    const double height = heights ? heights[i] : 0;
    of.highest += (height > of.peak) * (i - of.highest), of.first = i, of.count++;
    of.peak = std::max(of.peak, height), of.bottom = std::min(of.bottom, height);
  }
  for (Index k = 0; k < size; k++) {
    const Members &of = all[k];
    for (int axis = 0; axis < 2; axis++)
      cells.rays[k][axis] = points[of.first][axis] - origin[axis];
    std::copy_n(points[heights ? of.highest : of.first], 3, cells.places[k]);
    cells.points[k] = of.count, cells.peaks[k] = of.peak, cells.bottoms[k] = of.bottom;
  }
  for (Index k = 0; k < size; k++) {
    const auto [x, y] = cells.rays[k];
    cells.ranges[k] = std::sqrt(x * x + y * y);
  }
}

/* Which offsets lie at least `margin` inside a sector, measured along the arc through them. */
void in_sector(const double (*__restrict offsets)[2], Index count, float middle, float half,
               float margin, bool *__restrict inside) {
  for (Index i = 0; i < count; i++) {
    const float x = offsets[i][0], y = offsets[i][1], off = std::fabs(bearing_of(x, y) - middle);
    const float aside = float(PI) - std::fabs(off - float(PI));
    inside[i] = (half - aside) * std::sqrt(x * x + y * y) >= margin;
  }
}

/* The place one gap before the point of an outline that is nearest to the origin. */
void before_nearest(const double (*points)[3], const Index outline[OUTLINE], const double origin[2],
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

void ground_under(const double *places, Index count, Index stride, const Plane &plane,
                  const double *levels, Index side, double *out) {
  each_on(plane, side, places, count, stride,
          [=](Index i, Index cell, double rise) { out[i] = levels[cell] + rise; });
}

/* Returns how many of the points are within the tolerance of the ground. */
Index over_ground(const double (*points)[3], Index count, const Plane &plane, const double *levels,
                  Index side, double tolerance, double *heights) {
  Index near = 0;
  each_on(plane, side, *points, count, 3, [&](Index i, Index cell, double rise) {
    near += std::fabs(heights[i] = points[i][2] - (levels[cell] + rise)) < tolerance;
  });
  return near;
}

void on_plane(const double (*points)[3], Index count, const Plane &plane, Index side,
              Index *cell_of, double *heights) {
  each_on(plane, side, *points, count, 3, [=](Index i, Index cell, double rise) {
    cell_of[i] = cell, heights[i] = points[i][2] - rise;
  });
}

void recall(const Occupancy *map, const Grid grid, const double (*places)[2], Index count,
            float *weights, float *changed) {
  /* The slots come first, so that the processor can wait for many of them at once. */
  std::vector<Index> slots(count);
  for (Index i = 0; i < count; i++) {
    slots[i] =
        slot_of(grid, floored(scaled(grid, places[i], 0)), floored(scaled(grid, places[i], 1)));
    __builtin_prefetch(map + slots[i]);
  }
  for (Index i = 0; i < count; i++)
    weights[i] = map[slots[i]].weight, changed[i] = map[slots[i]].changed;
}

/* Every cell within `jitter` cells of a place gains, once for all the places in it. */
void occupy(Occupancy *map, const Grid grid, const double (*places)[2], const bool *changed,
            Index count, double jitter, float now, float gain) {
  std::vector<uint32_t> slots(4 * count + 1); /* each with its change in the lowest bit */
  Index found = 0;
  for (Index i = 0; i < count; i++) {
    const double x = scaled(grid, places[i], 0), y = scaled(grid, places[i], 1);
    const int64_t xs[2] = {floored(x - jitter), floored(x + jitter)};
    const int64_t ys[2] = {floored(y - jitter), floored(y + jitter)};
    for (int a = 0; a < 2; a++)
      for (int b = 0; b < 2; b++) {
        slots[found] = slot_of(grid, xs[a], ys[b]) << 1 | changed[i];
        found += (!a | (xs[0] != xs[1])) & (!b | (ys[0] != ys[1]));
      }
  }
  const float gains[2] = {0, gain};
  for (Index k = 0; k < found; k++) {
    Occupancy &cell = map[slots[k] >> 1];
    cell.weight += gains[cell.when != now], cell.when = now;
    if (slots[k] & 1) cell.changed = now;
  }
}

/* Whether a cell next to each slot's has at least so many votes, and was seen since a time. */
void beside(const int64_t *keys, const double *seen, const int8_t *votes, Index side,
            const Index *slots, Index count, int least, double since, bool *found) {
  for (Index i = 0; i < count; i++) {
    found[i] = false;
    for (const auto &[x, y] : {std::pair{1, 0}, {-1, 0}, {0, 1}, {0, -1}}) {
      const Index next = (slots[i] + x * side + y) & (side * side - 1);
      found[i] |=
          votes[next] >= least && keys[next] == keys[slots[i]] + key_of(x, y) && seen[next] > since;
    }
  }
}

/* Each place's slot, and the time since its cell's last visit. A key tells which cell has a slot.
 */
void visit(int64_t *keys, double *seen, const Grid grid, const double (*places)[3], Index count,
           double now, Index *slots, double *idle) {
  std::vector<int64_t> own(count);
  for (Index i = 0; i < count; i++) {
    const int64_t x = floored(scaled(grid, places[i], 0)), y = floored(scaled(grid, places[i], 1));
    own[i] = key_of(x, y), slots[i] = slot_of(grid, x, y);
  }
  for (Index i = 0; i < count; i++)
    idle[i] = keys[slots[i]] == own[i] ? now - seen[slots[i]] : INFINITY;
  for (Index i = 0; i < count; i++) keys[slots[i]] = own[i], seen[slots[i]] = now;
}

}  // namespace cells
