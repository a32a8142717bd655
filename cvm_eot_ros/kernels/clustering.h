/* The kernels of clustering.cpp and outline.cpp. Consecutive points are `stride` numbers apart. */
#pragma once

#include "kernels.h"

Index bin_points(const double *points, Index count, Index stride, const double anchor[2],
                 double size, Index *cell_of);
Index near_pairs(const Vec3 *discs, Index disc_count, const Vec2 *points, Index count, Index *first,
                 Index *second, Index capacity);
Index link_points(const Vec2 *points, const Vec2 *gaps, Index count, Index *labels);
void highest_near(const Vec2 *points, const double *values, Index count, double reach, double *out);
void pool(const Moments *part, double share, Moments *whole);
void describe(const double *points, Index count, Index stride, const Index *labels,
              const double origin[2], bool surface, Index clusters, Moments *moments, double *steps,
              Index (*outlines)[OUTLINE]);
