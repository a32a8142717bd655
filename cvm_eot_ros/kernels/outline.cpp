/* Reduces each cluster to its count, mean and scatter matrix, and to a fixed-size outline. */
#include <algorithm>
#include <cmath>
#include <memory>
#include <vector>

#include "clustering.h"

constexpr int SUPPORTS = 8, SECTORS = OUTLINE - SUPPORTS - 2;
constexpr int SLOTS = 64; /* bins of bearing, by which a cluster's distinct rays are counted */

struct IndexedPoint {
  double x, y;
  Index number;
};

static void find_moments(const IndexedPoint *points, Index count, Moments *out) {
  double x = 0, y = 0, xx = 0, xy = 0, yy = 0;
  for (Index i = 0; i < count; i++) {
    /* Offsets from the first point keep their precision even with coordinates in the millions. */
    const double dx = points[i].x - points[0].x, dy = points[i].y - points[0].y;
    x += dx, y += dy, xx += dx * dx, xy += dx * dy, yy += dy * dy;
  }
  *out = {double(count),
          {points[0].x + x / count, points[0].y + y / count},
          {fmax(xx - x * x / count, 0), xy - x * y / count, fmax(yy - y * y / count, 0)},
          {}};
}

/* Merge the moments of `part`, weighted by `share`, into those of `whole`. */
void pool(const Moments *part, double share, Moments *whole) {
  const double count = share * part->count;
  if (!(count > 0)) return;
  const double weight = count / (whole->count + count), apart = whole->count * weight;
  const double d[2] = {part->mean[0] - whole->mean[0], part->mean[1] - whole->mean[1]};
  for (int k = 0; k < 3; k++) {
    whole->scatter[k] += share * part->scatter[k] + apart * d[k / 2] * d[(k + 1) / 2];
    whole->noise[k] += weight * (part->noise[k] - whole->noise[k]);
  }
  for (int k = 0; k < 2; k++) whole->mean[k] += weight * d[k];
  whole->count += count;
}

/* This is atan2, but by a much faster Taylor series for the small angles that most clusters
 * span. */
static inline double angle_of(double x, double y) {
  if (!(fabs(y) < x / 4)) return atan2(y, x);
  const double t = y / x, s = t * t;
  return t * (1 - s * (1.0 / 3 - s * (1.0 / 5 - s * (1.0 / 7))));
}

/* Choose the two ends in bearing, the extreme point in each of eight directions, and the nearest
 * point in each sector of bearing. Return the angle between the sensor's rays. */
static double trace_contour(const IndexedPoint *points, Index count, const double origin[2],
                            const double mean[2], double *bearings, Index outline[OUTLINE]) {
  const double heading = atan2(mean[1] - origin[1], mean[0] - origin[0]);
  const double c = cos(heading), s = sin(heading);
  Index chosen[OUTLINE] = {0};
  double best[OUTLINE];
  for (int k = 0; k < OUTLINE; k++) best[k] = -INFINITY;
  for (Index i = 0; i < count; i++) {
    const double dx = points[i].x - origin[0], dy = points[i].y - origin[1];
    const double u = c * dx + s * dy, v = c * dy - s * dx;
    const double bearing = bearings[i] = angle_of(u, v);
    const double scores[2 + SUPPORTS] = {-bearing, bearing, u,     -u,    v,
                                         -v,       u + v,   u - v, v - u, -u - v};
    for (int k = 0; k < 2 + SUPPORTS; k++)
      if (scores[k] > best[k]) best[k] = scores[k], chosen[k] = i;
  }
  const double span = best[0] + best[1];
  bool hit[SLOTS] = {false};
  int rays = 0;
  for (Index i = 0; i < count; i++) {
    const double share = fmin((bearings[i] + best[0]) / (span + 1e-12), 0.999999);
    const double dx = points[i].x - origin[0], dy = points[i].y - origin[1];
    const int k = 2 + SUPPORTS + (int)(share * SECTORS), slot = (int)(share * SLOTS);
    if (-(dx * dx + dy * dy) > best[k]) best[k] = -(dx * dx + dy * dy), chosen[k] = i;
    rays += !hit[slot];
    hit[slot] = true;
  }
  for (int k = 0, kept = 0; k < OUTLINE; k++) {
    bool is_new = k == 0 || best[k] > -INFINITY;
    for (int j = 0; j < k; j++) is_new &= chosen[j] != chosen[k];
    if (is_new) outline[kept++] = points[chosen[k]].number;
  }
  return span / fmax((rays < SLOTS ? rays : count) - 1, 1);
}

/* Find each cluster's moments and the indices of its outline, padded with -1. With `surface` the
 * outline is the contour that faces the sensor. Otherwise it is an even sample of the points. */
void describe(const double *points, Index count, Index stride, const Index *labels,
              const double origin[2], bool surface, Index clusters, Moments *moments, double *steps,
              Index (*outlines)[OUTLINE]) {
  std::vector<Index> ends(clusters + 1);
  const std::unique_ptr<IndexedPoint[]> sorted(new IndexedPoint[count]);
  const std::unique_ptr<double[]> bearings(new double[surface * count]);
  /* Sort the points by label with a counting sort, and leave out those that are in no cluster. */
  for (Index i = 0; i < count; i++)
    if (size_t(labels[i]) < size_t(clusters)) ends[labels[i] + 1]++;
  for (Index k = 0; k < clusters; k++) ends[k + 1] += ends[k];
  for (Index i = 0; i < count; i++)
    if (size_t(labels[i]) < size_t(clusters))
      sorted[ends[labels[i]]++] = {points[i * stride], points[i * stride + 1], i};
  for (Index k = 0, start = 0; k < clusters; start = ends[k++]) {
    const Index n = ends[k] - start, samples = std::min<Index>(n, OUTLINE);
    moments[k] = {}, steps[k] = 0;
    for (int i = 0; i < OUTLINE; i++) outlines[k][i] = -1;
    if (!n) continue;
    find_moments(&sorted[start], n, moments + k);
    if (surface)
      steps[k] =
          trace_contour(&sorted[start], n, origin, moments[k].mean, bearings.get(), outlines[k]);
    else
      for (Index i = 0; i < samples; i++) outlines[k][i] = sorted[start + i * n / samples].number;
  }
}
