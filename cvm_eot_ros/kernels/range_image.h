/* A range image: one lidar scan's rays, sorted into a grid of bearings and slopes. It works for any
 * pattern of rays. It tests places for occlusion and free space, and bounds objects' heights. */
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "archive.h"
#include "kernels.h"

/* UNSEEN: occluded or out of view. FREE: the rays went past. NO_RETURN: no ray there came back. */
enum Visibility : int8_t { UNSEEN, OCCUPIED, FREE, NO_RETURN, VISIBILITIES };

struct StoredRay {
  float slope, bearing, range; /* The range is horizontal, and the slope is the rise over it. */
};

/* A query uses the rays that pass within `angle` radians or `lateral` metres of a place. */
struct Window {
  double angle, lateral;
};

/* Before a query, alternate places are turned clockwise and anticlockwise around the sensor. */
struct Rotation {
  double cos = 1, sin = 0;
};

class RayGrid {
 public:
  /* Without `heights` above the ground the image is flat: it has one row, and z is ignored. */
  RayGrid(const Vec3 *points, Index count, const double *heights, const double origin[3],
          double clearance);
  RayGrid() = default;
  void fields(ByteArchive &archive) {
    archive(reach, facing, half_view, origin_, flat_, steepest_, rays_, starts_, rows_, floors_);
  }

  std::pair<double, double> spacing() const;
  void visibility(const Vec3 *places, Index count, Rotation rotation, Window window, float margin,
                  float slack, Visibility *out) const;
  void height_bounds(const Vec3 *places, const double *ceiling, Index count, Window window,
                     float margin, double rise, double step, Vec2 *tops) const;

  double reach = 0, facing = 0, half_view = PI;

 private:
  struct ColumnRange {
    int first, last;
  };
  struct Query {
    StoredRay target;
    float half_width;
    ColumnRange columns;
    int row;
  };
  void choose_rows(const Vec3 *points, Index count);
  std::vector<StoredRay> sample(int stride) const;
  int row_of(float slope) const;
  static ColumnRange columns_around(const StoredRay &target, float half_width);
  template <class Visit> void each_batch(int row, ColumnRange columns, Visit visit) const;
  template <class Visit>
  void each_query(const Vec3 *places, Index count, Rotation rotation, Window window,
                  Visit visit) const;
  std::pair<float, float> nearest_beams(const Query &query) const;
  Visibility visibility_of(const Query &query, float margin, float slack) const;
  void height_bounds_of(const Query &query, double ceiling, float margin, double rise, double step,
                        double top[2]) const;

  double origin_[3];
  bool flat_;
  float steepest_;
  /* The rays, from the lowest row up and by column within a row. Ground returns have range < 0. */
  std::vector<StoredRay> rays_;
  std::vector<int> starts_;   /* the first ray of each cell */
  std::vector<uint8_t> rows_; /* the row of each thin band of slopes */
  std::vector<float> floors_; /* No ray of a row, or of a higher one, has a lower slope. */
};
