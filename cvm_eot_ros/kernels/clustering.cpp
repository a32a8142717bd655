/* A 2-D voxel grid on a hash table, Euclidean clustering (single linkage, by union-find), and
 * fixed-radius neighbour searches. */
#include "clustering.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

namespace {

constexpr double GRID_LIMIT = 1 << 30; /* cells: anything farther, or NaN, goes to the edge */

inline uint32_t column(double scaled) {
  return uint32_t(std::min(GRID_LIMIT, std::max(-GRID_LIMIT, scaled)) + (GRID_LIMIT + 1));
}

int bits_for(Index count) {
  int bits = 6;
  while (Index{1} << bits < count) bits++;
  return bits;
}

/* Points sorted by grid cell, row after row. The grid wraps around, so its size depends on the
 * number of points and not on how far apart they lie. */
class NeighbourGrid {
 public:
  struct Point {
    double x, y, reach;
    Index number;
  };
  std::vector<Point> points;

  /* `reach(i)` is the search radius of point i. */
  template <class Reach>
  NeighbourGrid(const Vec2 *places, Index count, Reach reach) : points(count) {
    double sum = 0, widest = 0;
    for (Index i = 0; i < count; i++) sum += reach(i), widest = std::max(widest, reach(i));
    scale_ = 1 / std::max(1.01 * sum / count, widest / MAX_REACH);
    x_ = places[0][0], y_ = places[0][1];
    const int bits = bits_for(2 * count);
    mask_ = (uint32_t{1} << bits) - 1, pitch_ = (uint32_t{1} << (bits + 1) / 2) + 1;
    starts_.resize(size_t{mask_} + 3);
    std::vector<uint32_t> slots(count);
    for (Index i = 0; i < count; i++)
      starts_[(slots[i] = slot(across(places[i][0]), up(places[i][1]))) + 2]++;
    for (size_t k = 2; k < starts_.size(); k++) starts_[k] += starts_[k - 1];
    for (Index i = 0; i < count; i++)
      points[starts_[slots[i] + 1]++] = {places[i][0], places[i][1], reach(i), i};
  }

  /* Visit index ranges that hold every neighbour of point i that comes before it, that is, in a
   * lower row or to its left in its own row. So each pair of neighbours is visited once. */
  template <class Visit> void each_before(uint32_t i, Visit visit) const {
    const Point &p = points[i];
    const uint32_t left = across(p.x - p.reach), right = across(p.x + p.reach), own = up(p.y);
    const uint32_t bottom = up(p.y - p.reach);
    if (std::max(right - left, own - bottom) > 4 * MAX_REACH) return; /* The reach is invalid. */
    const auto run = [&](uint32_t first, uint32_t last, uint32_t end) {
      if (first > last) visit(starts_[first], uint32_t(points.size())), first = 0;
      visit(starts_[first], end);
    };
    run(slot(left, own), slot(across(p.x), own), i);
    for (uint32_t row = bottom; row < own; row++)
      run(slot(left, row), slot(right, row), starts_[slot(right, row) + 1]);
  }

 private:
  static constexpr int MAX_REACH = 8; /* cells that a search radius may span */
  uint32_t across(double x) const { return column((x - x_) * scale_); }
  uint32_t up(double y) const { return column((y - y_) * scale_); }
  uint32_t slot(uint32_t x, uint32_t y) const { return (y * pitch_ + x) & mask_; }

  double x_, y_, scale_;
  uint32_t mask_, pitch_;
  std::vector<uint32_t> starts_;
};

uint32_t find_root(uint32_t *parent, uint32_t i) {
  while (parent[i] != i) i = parent[i] = parent[parent[i]];
  return i;
}

}  // namespace

/* Number the occupied cells of a grid, and find each point's cell. Return the number of cells. */
Index bin_points(const double *points, Index count, Index stride, const double anchor[2],
                 double size, Index *cell_of) {
  const double scale = 1 / size, x = anchor[0], y = anchor[1];
  const int bits = bits_for(2 * count);
  /* An open-addressing hash table. It holds each cell's number plus one, so zero means empty. */
  std::vector<uint32_t> slots(size_t{1} << bits);
  std::vector<uint64_t> keys(count + 1);
  uint32_t cells = 0;
  for (Index i = 0; i < count; i++, points += stride) {
    const uint64_t key =
        uint64_t{column((points[0] - x) * scale)} << 32 | column((points[1] - y) * scale);
    size_t at = key * 0x9E3779B97F4A7C15u >> (64 - bits);
    keys[0] = keys[cells + 1] = key; /* This makes an empty slot end the search too. */
    while (keys[slots[at]] != key) at = (at + 1) & (slots.size() - 1);
    const bool is_new = !slots[at];
    cells += is_new;
    cell_of[i] = (slots[at] += is_new * cells) - 1;
  }
  return cells;
}

/* Find the points in each disc (x, y, radius). Return the number of pairs, even past `capacity`. */
Index near_pairs(const Vec3 *discs, Index disc_count, const Vec2 *points, Index count, Index *first,
                 Index *second, Index capacity) {
  Index found = 0;
  for (Index i = 0; i < disc_count; i++) {
    const double x = discs[i][0], y = discs[i][1], limit = discs[i][2] * discs[i][2];
    for (Index j = 0; j < count; j++) {
      const double dx = points[j][0] - x, dy = points[j][1] - y;
      if (!(dx * dx + dy * dy <= limit)) continue;
      if (found < capacity) first[found] = i, second[found] = j;
      found++;
    }
  }
  return found;
}

/* Label the clusters in the order of their first points, and return their number. Each point has
 * two gaps: one in any direction, and one across the ray from the origin. Two points are linked if
 * they are within both gaps of the point whose first gap is smaller. */
Index link_points(const Vec2 *points, const Vec2 *gaps, Index count, Index *labels) {
  if (!count) return 0;
  const NeighbourGrid grid(points, count, [=](Index i) { return gaps[i][0]; });
  const NeighbourGrid::Point *sorted = grid.points.data();
  std::vector<uint32_t> parents(count);
  uint32_t *parent = parents.data();
  for (Index i = 0; i < count; i++) parent[i] = i;
  for (uint32_t i = 0; i < count; i++) {
    const NeighbourGrid::Point p = sorted[i];
    uint32_t own = find_root(parent, i);
    grid.each_before(i, [&](uint32_t begin, uint32_t end) {
      for (uint32_t j = begin; j < end; j++) {
        const NeighbourGrid::Point &q = sorted[j];
        const double dx = p.x - q.x, dy = p.y - q.y, gap = std::min(p.reach, q.reach);
        if (int(dx * dx + dy * dy <= gap * gap) + int(parent[j] != own) < 2) continue;
        const auto &later = p.number > q.number ? p : q, &earlier = p.number > q.number ? q : p;
        const double across = later.x * dy - later.y * dx;
        const double narrow = gaps[(later.reach < earlier.reach ? later : earlier).number][1];
        if (across * across > narrow * narrow * (later.x * later.x + later.y * later.y)) continue;
        const uint32_t other = find_root(parent, j), merged = std::min(own, other);
        own = parent[own] = parent[other] = parent[j] = merged;
      }
    });
    parent[i] = own;
  }
  for (Index i = 0; i < count; i++) labels[sorted[i].number] = find_root(parent, i);
  uint32_t clusters = 0;
  std::fill_n(parent, count, 0);
  for (Index i = 0; i < count; i++) {
    uint32_t &number = parent[labels[i]];
    if (!number) number = ++clusters;
    labels[i] = number - 1;
  }
  return clusters;
}

/* Find for each point the greatest value among the points within `reach` of it. */
void highest_near(const Vec2 *points, const double *values, Index count, double reach,
                  double *out) {
  if (!count) return;
  const NeighbourGrid grid(points, count, [=](Index) { return reach; });
  std::copy_n(values, count, out);
  for (uint32_t i = 0; i < count; i++) {
    const NeighbourGrid::Point p = grid.points[i];
    grid.each_before(i, [&](uint32_t begin, uint32_t end) {
      for (uint32_t j = begin; j < end; j++) {
        const NeighbourGrid::Point &q = grid.points[j];
        if ((p.x - q.x) * (p.x - q.x) + (p.y - q.y) * (p.y - q.y) > reach * reach) continue;
        out[p.number] = std::max(out[p.number], values[q.number]);
        out[q.number] = std::max(out[q.number], values[p.number]);
      }
    });
  }
}
