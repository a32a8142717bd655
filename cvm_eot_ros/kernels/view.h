/* One scan's rays, sorted into a grid of directions. joint/summaries/view.py documents its questions. */
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "archive.h"
#include "kernels.h"

enum Sight : int8_t { UNSEEN, OCCUPIED, FREE, NO_RETURN };

struct Ray {
  float slope, bearing, range; /* The range is horizontal, and the slope is the rise over it. */
  int ground;
};

class View {
 public:
  /* Without `heights` above the ground, the view is flat. */
  View(const double (*points)[3], Index count, const double *heights, const double origin[3],
       double clearance);
  View() = default;
  void fields(Archive &archive) {
    archive(reach, origin_, flat_, steepest_, rays_, starts_, rows_, floors_);
  }

  std::pair<double, double> spacing() const;
  Sight look(const double place[3], double angle, double aside, double margin, double slack) const;
  void climb(const double place[3], double angle, double aside, double margin, double rise,
             double step, double top[2]) const;

  double reach = 0;

 private:
  struct Columns {
    int first, last;
  };
  Ray towards(const double place[3]) const;
  void share_rows(const double (*points)[3], Index count);
  int row_of(float slope) const;
  static Columns round(const Ray &target, float half_width);
  template <class Visit>
  void each_ray(int row, Columns columns, Visit visit) const;

  double origin_[3];
  bool flat_;
  float steepest_;
  std::vector<Ray> rays_;     /* row by row from the lowest up, and within each by column */
  std::vector<int> starts_;   /* of each row's columns */
  std::vector<uint8_t> rows_; /* of each thin band of slopes */
  std::vector<float> floors_; /* No ray of a row, or of a higher one, has a lower slope. */
};
