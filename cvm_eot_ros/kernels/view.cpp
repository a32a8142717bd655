#include "view.h"

#include <algorithm>
#include <cmath>
#include <memory>

#include "bearing.h"

namespace {

constexpr int COLUMNS = 1440;
constexpr float COLUMN = 2 * PI / COLUMNS; /* rad */
constexpr float COARSEST = 0.09f;          /* rad between beams: rays further apart bound nothing */
constexpr float SAME_RAY = 3e-4f;          /* rad: two echoes of one ray, or one ring's wobble */
constexpr float TILT = 0.025f;             /* rad by which the top beam dips as a vehicle pitches */
constexpr int SAMPLES = 200;               /* rays whose neighbours give the spacing */
constexpr int LEVELS = 64;                 /* of height, one to a bit */
constexpr int POROUS = 3;                  /* levels below a top in which leaves and glass let rays by */
constexpr int BANDS = 2048;                /* of slope, which make up the rows */
constexpr float BAND = 1.0f / 512;         /* in slope: less than the densest beams are apart */
constexpr int MOST_ROWS = 256;
constexpr int ROW_RAYS = 1024;  /* in a row: about those of one beam */
constexpr int ROW_SAMPLES = 16; /* rays for each row, whose slopes say where the rows part */
constexpr int BLOCK = 256;      /* rays that are worked out together, in the processor's cache */

/* An index below `size`, even for NaN. */
inline int index_of(float scaled, float size) {
  const float above = scaled > 0 ? scaled : 0;
  return int(above < size - 1 ? above : size - 1);
}

inline int band_of(float slope) { return index_of(slope * (1 / BAND) + BANDS / 2, BANDS); }

inline Ray ray_along(float x, float y, float z) {
  const float range = std::sqrt(x * x + y * y) + 1e-6f;
  return {z / range, bearing_of(x, y), range, false};
}

inline float apart(const Ray &a, const Ray &b) {
  const float angle = std::fabs(a.bearing - b.bearing);
  return std::min(angle, float(2 * PI) - angle);
}

double median(std::vector<float> &values) {
  if (values.empty()) return 0;
  std::nth_element(values.begin(), values.begin() + values.size() / 2, values.end());
  return values[values.size() / 2];
}

}  // namespace

inline Ray View::towards(const double place[3]) const {
  return ray_along(place[0] - origin_[0], place[1] - origin_[1], flat_ ? 0 : place[2] - origin_[2]);
}

inline int View::row_of(float slope) const { return rows_[band_of(slope)]; }

/* Give each row about as many rays as the next, however the beams are spread. */
void View::share_rows(const double (*points)[3], Index count) {
  const int rows = flat_ ? 1 : std::min<Index>(count / ROW_RAYS + 1, MOST_ROWS);
  const int samples = rows > 1 ? rows * ROW_SAMPLES : 0;
  std::vector<int> sampled(BANDS);
  /* By a prime, as an even stride could fall in step with the beams. */
  for (Index k = 0; k < samples; k++) sampled[band_of(towards(points[k * 2654435761 % count]).slope)]++;
  rows_.resize(BANDS), floors_ = {-INFINITY};
  for (int band = 0, below = 0; band < BANDS; below += sampled[band++]) {
    if (int(floors_.size()) < rows && below >= int(floors_.size()) * ROW_SAMPLES && sampled[band - 1] > 0)
      floors_.push_back((band - BANDS / 2) * BAND - SAME_RAY);
    rows_[band] = floors_.size() - 1;
  }
}

View::View(const double (*points)[3], Index count, const double *heights, const double origin[3],
           double clearance)
    : origin_{origin[0], origin[1], origin[2]}, flat_(!heights), steepest_(-INFINITY) {
  share_rows(points, count);
  starts_.resize(floors_.size() * COLUMNS + 2);
  const std::unique_ptr<Ray[]> unsorted(new Ray[count]);
  const std::unique_ptr<int[]> cells(new int[count]);
  float farthest = 0, steepest = -INFINITY;
  for (Index first = 0; first < count; first += BLOCK) {
    const int size = std::min<Index>(BLOCK, count - first);
    float x[BLOCK], y[BLOCK], z[BLOCK], slopes[BLOCK], bearings[BLOCK], ranges[BLOCK];
    int bands[BLOCK], columns[BLOCK];
    for (int i = 0; i < size; i++) {
      const double *point = points[first + i];
      x[i] = point[0] - origin[0], y[i] = point[1] - origin[1], z[i] = point[2] - origin[2];
    }
    if (flat_) std::fill_n(z, size, 0);
    for (int i = 0; i < size; i++) {
      const Ray ray = ray_along(x[i], y[i], z[i]);
      slopes[i] = ray.slope, bearings[i] = ray.bearing, ranges[i] = ray.range;
    }
    for (int i = 0; i < size; i++)
      bands[i] = band_of(slopes[i]), columns[i] = index_of(bearings[i] * (1 / COLUMN), COLUMNS);
    for (int i = 0; i < size; i++) {
      const bool ground = heights && heights[first + i] <= clearance;
      unsorted[first + i] = {slopes[i], bearings[i], ranges[i], ground};
      starts_[(cells[first + i] = rows_[bands[i]] * COLUMNS + columns[i]) + 2]++;
      farthest = std::max(farthest, ranges[i]), steepest = std::max(steepest, slopes[i]);
    }
  }
  reach = farthest, steepest_ = steepest;
  int before = 0;
  for (int &start : starts_) start = before += start;
  rays_.resize(count);
  for (Index i = 0; i < count; i++) rays_[starts_[cells[i] + 1]++] = unsorted[i];
}

inline View::Columns View::round(const Ray &target, float half_width) {
  const auto column = [](float bearing) {
    return index_of(bearing * (1 / COLUMN) + COLUMNS, 3 * COLUMNS) % COLUMNS;
  };
  return {column(target.bearing - half_width), column(target.bearing + half_width)};
}

template <class Visit>
inline void View::each_ray(int row, Columns columns, Visit visit) const {
  const int *starts = starts_.data() + row * COLUMNS;
  const Ray *rays = rays_.data();
  if (columns.first > columns.last) {
    for (int i = starts[columns.first]; i < starts[COLUMNS]; i++) visit(rays[i]);
    columns.first = 0;
  }
  for (int i = starts[columns.first], end = starts[columns.last + 1]; i < end; i++) visit(rays[i]);
}

std::pair<double, double> View::spacing() const {
  std::vector<float> sideways, upwards, bearings;
  const size_t stride = rays_.size() / SAMPLES + 1;
  constexpr size_t RUN = 4; /* rays: noise moves each one's bearing, but hardly a run's */
  for (size_t i = 0; flat_ && i < rays_.size(); i++)
    if (!std::isnan(rays_[i].bearing)) bearings.push_back(rays_[i].bearing);
  std::sort(bearings.begin(), bearings.end());
  for (size_t i = 0; i + RUN < bearings.size(); i += stride) {
    const float step = (bearings[i + RUN] - bearings[i]) / RUN;
    if (step > SAME_RAY && step < COARSEST / 3) sideways.push_back(step);
  }
  for (size_t i = 0; !flat_ && i < rays_.size(); i += stride) {
    const Ray &ray = rays_[i];
    const Columns columns = round(ray, COARSEST / 3);
    const float lowest = ray.slope - COARSEST / 9, highest = ray.slope + COARSEST;
    float beside = INFINITY, above = INFINITY;
    for (int row = row_of(lowest); row <= row_of(highest); row++) {
      if (floors_[row] - ray.slope > std::max(above, beside / 3)) break;
      each_ray(row, columns, [&](const Ray &other) {
        if (!(other.slope >= lowest && other.slope < highest)) return;
        const float across = apart(ray, other), up = other.slope - ray.slope;
        if (across > SAME_RAY && across > 3 * std::fabs(up)) beside = std::min(beside, across);
        if (up > 3 * SAME_RAY && up > 1.5f * across) above = std::min(above, up);
      });
    }
    if (beside < INFINITY) sideways.push_back(beside);
    if (above < INFINITY) upwards.push_back(above);
  }
  return {median(sideways), median(upwards)};
}

Sight View::look(const double place[3], double angle, double aside, double margin_,
                 double slack_) const {
  const Ray target = towards(place);
  if (!(target.range < reach + margin_)) return UNSEEN;
  const float half_width = std::min(std::max(angle, aside / target.range), PI / 8);
  const float margin = margin_, slack = slack_, grass = std::min(slack, margin / 2);
  const Columns columns = round(target, half_width);
  /* First the slopes of the nearest rays above and below, and then every ray between those. */
  float above = 0, below = 0;
  if (!flat_) {
    above = INFINITY, below = -INFINITY;
    const int own = row_of(target.slope);
    each_ray(own, columns, [&](const Ray &ray) {
      const float aside[2] = {0, INFINITY};
      const bool lower = ray.slope < target.slope;
      above = std::min(above, ray.slope + aside[lower]);
      below = std::max(below, ray.slope - aside[!lower]);
    });
    for (int row = own, last = row_of(target.slope + COARSEST); above == INFINITY && row < last;)
      each_ray(++row, columns, [&](const Ray &ray) { above = std::min(above, ray.slope); });
    for (int row = own, last = row_of(target.slope - 2 * COARSEST); below == -INFINITY && row > last;)
      each_ray(--row, columns, [&](const Ray &ray) { below = std::max(below, ray.slope); });
  }
  if (above - target.slope > COARSEST) above = target.slope;
  if (target.slope - below > 2 * COARSEST) {
    if (above - target.slope > SAME_RAY || above == target.slope) return UNSEEN;
    below = target.slope; /* It lies on the lowest beam. */
  }
  above += 3 * SAME_RAY, below -= 3 * SAME_RAY;
  bool hit = false, blocked = false, passed = false, passed_close = false;
  for (int row = row_of(below), last = row_of(above); row <= last && !hit; row++)
    each_ray(row, columns, [&](const Ray &ray) {
      /* Which way each test goes is as good as random, so none of them branches. */
      const bool counts = (ray.slope >= below) & (ray.slope <= above) & (apart(ray, target) <= half_width);
      const float beyond = ray.range - target.range;
      const float over = (ray.slope - target.slope) * target.range;
      const bool ground = ray.ground, there = std::fabs(beyond) <= margin;
      const bool farther = counts & (beyond > 0);
      /* Grass and kerbs are ground in one scan, and just above it in the next. */
      hit |= counts & there & (!ground | (std::fabs(over) < grass));
      passed |= farther;
      passed_close |= farther & (over <= slack) & (over >= -2 * slack);
      /* A lower ray that met the ground first tells nothing. */
      blocked |= counts & !farther & (!ground | (over > 0));
    });
  return hit ? OCCUPIED : blocked ? UNSEEN : passed_close ? FREE : passed ? UNSEEN : NO_RETURN;
}

void View::climb(const double place[3], double angle, double aside, double margin, double rise,
                 double step, double top[2]) const {
  const Ray target = towards(place);
  const float half_width = std::min(std::max(angle, aside / target.range), PI / 8);
  const Columns columns = round(target, half_width);
  const float lowest = target.slope + 3 * SAME_RAY;
  const double per_metre = 1 / rise, ceiling = LEVELS * 0.999;
  const auto level_of = [&](float slope) { return (slope - target.slope) * target.range * per_metre; };
  uint64_t hit = 0, passed = 0, blocked = 0, done = 0;
  float highest[LEVELS];
  int clear = -1;
  bool hidden = false;
  top[0] = 0;
  /* Go up until rays have passed over the last hit for a few levels. */
  for (size_t row = row_of(lowest); row < floors_.size(); row++) {
    each_ray(row, columns, [&](const Ray &ray) {
      const double height = level_of(ray.slope);
      if (!((ray.slope >= lowest) & (height < ceiling) & (apart(ray, target) <= half_width))) return;
      const int level = int(height);
      const uint64_t bit = uint64_t{1} << level;
      const float beyond = ray.range - target.range;
      if (std::fabs(beyond) <= margin) {
        const float own = ray.slope * ray.range - target.slope * target.range;
        highest[level] = hit & bit ? std::max(highest[level], own) : own;
        hit |= bit;
      } else {
        passed |= beyond > 0 ? bit : 0, blocked |= beyond > 0 ? 0 : bit;
      }
    });
    /* No later row reaches down to the levels below this one. */
    const double next = row + 1 < floors_.size() ? level_of(floors_[row + 1]) : LEVELS;
    const int open = next < LEVELS ? int(std::max(next, 0.0)) : LEVELS;
    const uint64_t closed = open < LEVELS ? (uint64_t{1} << open) - 1 : ~uint64_t{0};
    for (uint64_t left = (hit | passed | blocked) & closed & ~done; left; left &= left - 1) {
      const int level = __builtin_ctzll(left);
      if (clear >= 0 && level > clear + POROUS) break;
      if (hit >> level & 1) {
        top[0] = std::max<double>(top[0], highest[level]), clear = -1, hidden = false;
      } else if (passed >> level & 1) {
        if (clear < 0) clear = level;
      } else if (clear < 0) {
        hidden = true;
      }
    }
    done = closed;
    if (open == LEVELS || (clear >= 0 && open > clear + POROUS)) break;
  }
  const bool sky = !hidden && target.slope + top[0] / target.range + step < steepest_ - TILT;
  top[1] = clear >= 0 ? (clear + 1) * rise : INFINITY;
  if (sky) top[1] = std::min(top[1], top[0] + 2 * step * target.range);
}
