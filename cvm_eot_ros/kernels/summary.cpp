/* Fills in, adds up and validates the records of a summary's clusters. */
#include "summary.h"

#include <algorithm>
#include <cmath>

namespace summary {
namespace {

constexpr double ROUNDING = 1e-9;  /* allowed in a determinant, relative to the squared trace */
constexpr double MIN_RANGE = 1e-9; /* m: a point on the sensor has no direction */

constexpr int column_at(size_t offset) { return offset / sizeof(double); }

}  // namespace

void fill_outline(const double *points, Index stride, const Index chosen[OUTLINE],
                  Record &cluster) {
  int k = 0;
  for (; k < OUTLINE && chosen[k] >= 0; k++)
    for (int axis = 0; axis < 2; axis++)
      cluster.outline[k][axis] = points[chosen[k] * stride + axis] - cluster.moments.mean[axis];
  cluster.outline_size = k;
}

/* Find each position's covariance: a fixed one, plus standard deviations in range and bearing. */
void polar_noise(const Vec2 *positions, Index count, const double origin[2], const double fixed[3],
                 double range, double bearing, Vec3 *noise) {
  for (Index i = 0; i < count; i++) {
    const double x = positions[i][0] - origin[0], y = positions[i][1] - origin[1];
    const double distance = std::max(std::sqrt(x * x + y * y), MIN_RANGE);
    const double along[2] = {x / distance * range, y / distance * range};
    const double across[2] = {-y * bearing, x * bearing};
    for (int k = 0; k < 3; k++)
      noise[i][k] =
          fixed[k] + along[k / 2] * along[(k + 1) / 2] + across[k / 2] * across[(k + 1) / 2];
  }
}

Totals totals(const Record *clusters, Index count) {
  Totals all{};
  for (const Record *cluster = clusters; cluster < clusters + count; cluster++) {
    const Moments &m = cluster->moments;
    for (int k = 0; k < OUTLINE && k < cluster->outline_size; k++)
      for (const double offset : cluster->outline[k])
        if (!(std::fabs(offset) <= all.widest_offset))
          all.widest_offset = std::isnan(offset) ? INFINITY : std::fabs(offset);
    all.most_points = std::max(all.most_points, m.count);
    all.degrees_of_freedom += m.count - 1;
    all.scatter_to_noise += (m.scatter[0] + m.scatter[2]) / (m.noise[0] + m.noise[2]);
  }
  return all;
}

/* Return the least, over the clusters, of the harmonic mean of the noise's two eigenvalues. */
double least_variance(const Record *clusters, Index count) {
  double least = count ? INFINITY : 0;
  for (Index i = 0; i < count; i++) {
    const auto [xx, xy, yy] = clusters[i].moments.noise;
    least = std::min(least, (xx * yy - xy * xy) / (xx + yy) * 2);
  }
  return least;
}

/* Return a column that is out of its bounds or contradicts another, or -1 if all are valid. */
int faulty_column(const Record *clusters, Index count, const Row least, const Row greatest) {
  for (const Record *cluster = clusters; cluster < clusters + count; cluster++) {
    const double *row = reinterpret_cast<const double *>(cluster);
    for (int k = 0; k < COLUMNS; k++)
      if (!(row[k] >= least[k] && row[k] <= greatest[k])) return k;
    if (cluster->height_bounds[0] > cluster->height_bounds[1])
      return column_at(offsetof(Record, height_bounds));
    const double *n = cluster->moments.noise, *s = cluster->moments.scatter;
    if (n[0] <= 0 || n[0] * n[2] <= n[1] * n[1]) return column_at(offsetof(Moments, noise));
    const double trace = s[0] + s[2] + 1;
    if (s[0] < 0 || s[2] < 0 || s[1] * s[1] > s[0] * s[2] + ROUNDING * (trace * trace))
      return column_at(offsetof(Moments, scatter));
  }
  return -1;
}

}  // namespace summary
