/* The record of one cluster in a scan's summary, and the kernels that work on such records. */
#pragma once

#include <cstdint>
#include <string>

#include "kernels.h"

namespace summary {

/* Python's record of a cluster has the same fields in the same order, and documents them. */
struct Record {
  Moments moments;
  double outline_size, outline[OUTLINE][2], delays[OUTLINE], ray_step, occluded_ends[2],
      base_occluded, attached, newly_occupied, long_occupied, is_static, height_bounds[2], flat_top,
      person_like, legs, ground, range_rates[OUTLINE], clutter, ghost, persistent;
};
constexpr int COLUMNS = sizeof(Record) / sizeof(double);
using Row = double[COLUMNS];

/* summary.cpp */
struct Totals {
  double widest_offset, most_points, degrees_of_freedom, scatter_to_noise;
};
void fill_outline(const double *points, Index stride, const Index chosen[OUTLINE], Record &cluster);
void polar_noise(const Vec2 *positions, Index count, const double origin[2], const double fixed[3],
                 double range, double bearing, Vec3 *noise);
Totals totals(const Record *clusters, Index count);
double least_variance(const Record *clusters, Index count);
int faulty_column(const Record *clusters, Index count, const Row least, const Row greatest);

/* packing.cpp. Each column is rounded to `relative` times a point's step, plus `absolute`. If both
 * are zero, it keeps `bits` bits of mantissa instead. */
struct Precision {
  Row relative, absolute, bits;
};
struct Rounding {
  const Precision &precision;
  double step;
  const double *origin;
};
Index packed_size(const Record *clusters, Index count);
void quantise(const Record *clusters, Index count, const Rounding &how, int64_t *numbers);
bool restore(const int64_t *numbers, Index size, const Rounding &how, Record *clusters,
             Index count);
std::string to_planes(const int64_t *numbers, Index size);
void from_planes(const uint8_t *planes, int width, Index size, int64_t *numbers);

}  // namespace summary
