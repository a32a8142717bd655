/* Passes over the records of a summary's clusters. */
#pragma once

#include <cstdint>
#include <string>

#include "kernels.h"

namespace summary {

/* This mirrors joint/summaries/summary.py. */
struct Record {
  Moments moments;
  double kept, outline[OUTLINE][2], delays[OUTLINE], step, cut[2], veiled, attached, arrived,
      familiar, settled, top[2], crest, upright, legs, ground, range_rates[OUTLINE], clutter, ghost,
      steady;
};
constexpr int COLUMNS = sizeof(Record) / sizeof(double);
using Row = double[COLUMNS];

/* summary.cpp. The tally mirrors joint/summaries/clusters.py. */
struct Tally {
  double widest, most, freedom, spread;
};
void fill_outline(const double *points, Index stride, const Index chosen[OUTLINE], Record &cluster);
void polar_noise(const double (*positions)[2], Index count, const double origin[2],
                 const double fixed[3], double range, double bearing, double (*noise)[3]);
Tally tally(const Record *clusters, Index count);
double least_variance(const Record *clusters, Index count);
int faulty_column(const Record *clusters, Index count, const Row least, const Row greatest);

/* packing.cpp. A precision has the rows that joint/summaries/packing.py explains. */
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
