/* The two grids of a lidar's background model: an occupancy grid that detects change, and a grid of
 * votes for static structure. Both wrap around, so their memory is fixed: cells that lie a whole
 * grid apart share one slot. */
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "kernels.h"

/* A cell's occupancy, the time of its last return, and the time of its last change. */
struct Occupancy {
  float weight, when, changed;
};

/* `scale` is in cells per metre. `side` is the number of cells along a side, a power of two. */
struct Grid {
  double corner[2], scale;
  Index side;
};

inline int64_t floored(double x) {
  constexpr double LIMIT = 1 << 30; /* cells: anything farther, or NaN, goes to the edge */
  return int64_t(std::min(2 * LIMIT, std::max(0.0, x + LIMIT))) - int64_t(LIMIT);
}

inline double scaled(const Grid &grid, const double *place, int axis) {
  return (place[axis] - grid.corner[axis]) * grid.scale;
}

inline int64_t key_of(int64_t x, int64_t y) { return x * (int64_t{1} << 32) + y; }

inline Index slot_of(const Grid &grid, int64_t x, int64_t y) {
  return (x * grid.side + y) & (grid.side * grid.side - 1);
}

inline void read_occupancy(const Occupancy *map, const Grid grid, const Vec2 *places, Index count,
                           float *weights, float *changed) {
  /* All slots are prefetched first, so that their cache misses overlap. */
  std::vector<Index> slots(count);
  for (Index i = 0; i < count; i++) {
    slots[i] =
        slot_of(grid, floored(scaled(grid, places[i], 0)), floored(scaled(grid, places[i], 1)));
    __builtin_prefetch(map + slots[i]);
  }
  for (Index i = 0; i < count; i++)
    weights[i] = map[slots[i]].weight, changed[i] = map[slots[i]].changed;
}

/* Add `gain` to each cell within `jitter` cells of a place, once however many places it has. */
inline void update_occupancy(Occupancy *map, const Grid grid, const Vec2 *places,
                             const bool *changed, Index count, double jitter, float now,
                             float gain) {
  std::vector<uint32_t> slots(4 * count + 1); /* The lowest bit holds `changed`. */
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

/* Mark the slots with an adjacent cell that has at least `least` votes and was seen after
 * `since`. */
inline void next_to_background(const int64_t *keys, const double *seen, const int8_t *votes,
                               Index side, const Index *slots, Index count, int least, double since,
                               bool *found) {
  for (Index i = 0; i < count; i++) {
    found[i] = false;
    for (const auto &[x, y] : {std::pair{1, 0}, {-1, 0}, {0, 1}, {0, -1}}) {
      const Index next = (slots[i] + x * side + y) & (side * side - 1);
      found[i] |=
          votes[next] >= least && keys[next] == keys[slots[i]] + key_of(x, y) && seen[next] > since;
    }
  }
}

/* Record a visit to each place's cell. Give its slot, and the time since the visit before, which is
 * infinite if the slot's key shows that another cell has had it. */
inline void visit_cells(int64_t *keys, double *seen, const Grid grid, const Vec3 *places,
                        Index count, double now, Index *slots, double *idle) {
  std::vector<int64_t> own(count);
  for (Index i = 0; i < count; i++) {
    const int64_t x = floored(scaled(grid, places[i], 0)), y = floored(scaled(grid, places[i], 1));
    own[i] = key_of(x, y), slots[i] = slot_of(grid, x, y);
  }
  for (Index i = 0; i < count; i++)
    idle[i] = keys[slots[i]] == own[i] ? now - seen[slots[i]] : INFINITY;
  for (Index i = 0; i < count; i++) keys[slots[i]] = own[i], seen[slots[i]] = now;
}
