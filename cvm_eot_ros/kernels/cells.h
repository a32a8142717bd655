/* Passes over the points and the cells of a lidar's scan. Points are `stride` numbers apart. */
#pragma once

#include <cstdint>

#include "kernels.h"

namespace cells {

/* These mirror cells.py, ground.py and changes.py in joint/summaries. */
struct Cells {
  double (*rays)[2], *ranges, *points, (*places)[3], *peaks, *bottoms;
};
struct Plane {
  double corner[2], size, rise[2];
};
struct Occupancy {
  float weight, when, changed;
};

/* A square of `side` cells, a power of two, that wraps round. */
struct Grid {
  double corner[2], scale;
  Index side;
};

/* cells.cpp */
void gather(const double (*points)[3], const double *heights, const Index *cell_of, Index count,
            const double origin[2], const Cells &cells, Index size);
void in_sector(const double (*offsets)[2], Index count, float middle, float half, float margin,
               bool *inside);
void before_nearest(const double (*points)[3], const Index outline[OUTLINE], const double origin[2],
                    double gap, double place[3]);
void ground_under(const double *places, Index count, Index stride, const Plane &plane,
                  const double *levels, Index side, double *out);
Index over_ground(const double (*points)[3], Index count, const Plane &plane, const double *levels,
                  Index side, double tolerance, double *heights);
void on_plane(const double (*points)[3], Index count, const Plane &plane, Index side,
              Index *cell_of, double *heights);
void recall(const Occupancy *map, Grid grid, const double (*places)[2], Index count, float *weights,
            float *changed);
void occupy(Occupancy *map, Grid grid, const double (*places)[2], const bool *changed, Index count,
            double jitter, float now, float gain);
void beside(const int64_t *keys, const double *seen, const int8_t *votes, Index side,
            const Index *slots, Index count, int least, double since, bool *found);
void visit(int64_t *keys, double *seen, Grid grid, const double (*places)[3], Index count,
           double now, Index *slots, double *idle);

/* clusters.cpp */
void highest_near(const double (*points)[2], const double *values, Index count, double reach,
                  double *out);

}  // namespace cells
