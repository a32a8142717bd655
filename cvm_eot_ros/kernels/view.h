/* One scan's rays, sorted into a grid of directions. joint/summaries/view.py documents its
 * questions. */
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "archive.h"
#include "kernels.h"

enum Sight : int8_t { UNSEEN, OCCUPIED, FREE, NO_RETURN, SIGHTS };

struct Ray {
  float slope, bearing, range; /* The range is horizontal, and the slope is the rise over it. */
};

/* The rays that bear on a place: those within an angle or a distance to its side. */
struct Window {
  double angle, aside;
};

/* By which every second place is turned round the sensor, and those between them the other way. */
struct Turn {
  double cos = 1, sin = 0;
};

class View {
 public:
  /* Without `heights` above the ground, the view is flat. */
  View(const double (*points)[3], Index count, const double *heights, const double origin[3],
       double clearance);
  View() = default;
  void fields(Archive &archive) {
    archive(reach, facing, half_view, origin_, flat_, steepest_, rays_, starts_, rows_, floors_);
  }

  std::pair<double, double> spacing() const;
  void look(const double (*places)[3], Index count, Turn turn, Window window, float margin,
            float slack, Sight *sights) const;
  void climb(const double (*places)[3], const double *enough, Index count, Window window,
             float margin, double rise, double step, double (*tops)[2]) const;

  double reach = 0, facing = 0, half_view = PI;

 private:
  struct Columns {
    int first, last;
  };
  struct Aim {
    Ray target;
    float half_width;
    Columns columns;
    int row;
  };
  void share_rows(const double (*points)[3], Index count);
  std::vector<Ray> sample(int stride) const;
  int row_of(float slope) const;
  static Columns round(const Ray &target, float half_width);
  template <class Visit>
  void each_four(int row, Columns columns, Visit visit) const;
  template <class Visit>
  void each_aim(const double (*places)[3], Index count, Turn turn, Window window,
                Visit visit) const;
  std::pair<float, float> bracket(const Aim &aim) const;
  Sight sight(const Aim &aim, float margin, float slack) const;
  void top_of(const Aim &aim, double enough, float margin, double rise, double step,
              double top[2]) const;

  double origin_[3];
  bool flat_;
  float steepest_;
  /* The rays, row by row from the lowest up, and within each by column. The range of one that met
   * the ground is negative. */
  std::vector<Ray> rays_;
  std::vector<int> starts_;   /* of each row's columns */
  std::vector<uint8_t> rows_; /* of each thin band of slopes */
  std::vector<float> floors_; /* No ray of a row, or of a higher one, has a lower slope. */
};
