#include "view.h"

#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <tuple>

#include "bearing.h"
#include "lanes.h"

namespace {

constexpr int COLUMNS = 1440;
constexpr float COLUMN = 2 * PI / COLUMNS; /* rad */
constexpr float COARSEST = 0.09f;          /* rad between beams: rays further apart bound nothing */
constexpr float SAME_RAY = 3e-4f;          /* rad: two echoes of one ray, or one ring's wobble */
constexpr float TILT = 0.025f;             /* rad by which the top beam dips as a vehicle pitches */
constexpr int SAMPLES = 200;               /* rays whose neighbours give the spacing */
constexpr int LEVELS = 64;                 /* of height, one to a bit */
constexpr int POROUS = 3;          /* levels below a top in which leaves and glass let rays by */
constexpr int BANDS = 2048;        /* of slope, which make up the rows */
constexpr float BAND = 1.0f / 512; /* in slope: less than the densest beams are apart */
constexpr int MOST_ROWS = 256;
constexpr int ROW_RAYS = 1024;  /* in a row: about those of one beam */
constexpr int ROW_SAMPLES = 16; /* rays for each row, whose slopes say where the rows part */
constexpr int TOGETHER = 16;    /* questions; an even number, as places may come in pairs */
constexpr int BLOCK = 256;      /* rays that are worked out together, in the processor's cache */

/* An index below `size`, even for NaN. */
inline int index_of(float scaled, float size) {
  const float above = scaled > 0 ? scaled : 0;
  return int(above < size - 1 ? above : size - 1);
}

inline Flags index_of(Floats scaled, float size) {
  return __builtin_convertvector(lesser(all(size - 1), greater(all(0), scaled)), Flags);
}

inline int band_of(float slope) { return index_of(slope * (1 / BAND) + BANDS / 2, BANDS); }

inline Ray ray_along(float x, float y, float z) {
  const float range = std::sqrt(x * x + y * y) + 1e-6f;
  return {z / range, bearing_of(x, y), range};
}

/* Up to four rays. The lanes that are not `used` hold others. */
struct Four {
  Floats slope, bearing, range;
  Flags ground, used;

  Floats apart_from(const Ray &target) const {
    const Floats angle = magnitude(bearing - target.bearing);
    return lesser(angle, float(2 * PI) - angle);
  }
};

inline int lowest_bit(uint64_t bits) { return __builtin_ctzll(bits); }

double median(std::vector<float> &values) {
  if (values.empty()) return 0;
  std::nth_element(values.begin(), values.begin() + values.size() / 2, values.end());
  return values[values.size() / 2];
}

}  // namespace

inline int View::row_of(float slope) const { return rows_[band_of(slope)]; }

/* Give each row about as many rays as the next, however the beams are spread. */
void View::share_rows(const double (*points)[3], Index count) {
  const int rows = flat_ ? 1 : std::min<Index>(count / ROW_RAYS + 1, MOST_ROWS);
  const int samples = rows > 1 ? rows * ROW_SAMPLES : 0;
  std::vector<int> sampled(BANDS);
  /* By a prime, as an even stride could fall in step with the beams. */
  for (Index k = 0; k < samples; k++) {
    const double *p = points[k * 2654435761 % count];
    sampled[band_of(ray_along(p[0] - origin_[0], p[1] - origin_[1], p[2] - origin_[2]).slope)]++;
  }
  rows_.resize(BANDS), floors_ = {-INFINITY};
  for (int band = 0, below = 0; band < BANDS; below += sampled[band++]) {
    if (int(floors_.size()) < rows && below >= int(floors_.size()) * ROW_SAMPLES &&
        sampled[band - 1] > 0)
      floors_.push_back((band - BANDS / 2) * BAND - SAME_RAY);
    rows_[band] = floors_.size() - 1;
  }
}

View::View(const double (*points)[3], Index count, const double *heights, const double origin[3],
           double clearance)
    : origin_{origin[0], origin[1], origin[2]}, flat_(!heights), steepest_(-INFINITY) {
  share_rows(points, count);
  starts_.resize(floors_.size() * COLUMNS + 2);
  struct Placed {
    Ray ray;
    int cell;
  };
  const std::unique_ptr<Placed[]> unsorted(new Placed[count]);
  int *starts = starts_.data();
  Floats farthest{}, steepest = all(-INFINITY);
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
    for (int i = 0; heights && i < size; i++) /* It is negative up to the clearance itself. */
      ranges[i] = -std::copysign(ranges[i], float(clearance - heights[first + i]));
    for (int i = size; i % LANES; i++) slopes[i] = bearings[i] = ranges[i] = NAN;
    for (int i = 0; i < size; i += LANES) {
      farthest = greater(farthest, magnitude(load(ranges + i)));
      steepest = greater(steepest, load(slopes + i));
      store(index_of(load(slopes + i) * (1 / BAND) + float(BANDS / 2), BANDS), bands + i);
      store(index_of(load(bearings + i) * (1 / COLUMN), COLUMNS), columns + i);
    }
    for (int i = 0; i < size; i++) {
      const int cell = rows_[bands[i]] * COLUMNS + columns[i];
      unsorted[first + i] = {{slopes[i], bearings[i], ranges[i]}, cell};
      starts[cell + 2]++;
    }
  }
  std::partial_sum(starts_.begin(), starts_.end(), starts);
  rays_.resize(count + LANES);
  Ray *rays = rays_.data();
  for (Index i = 0; i < count; i++) rays[starts[unsorted[i].cell + 1]++] = unsorted[i].ray;
  reach = greatest(farthest), steepest_ = greatest(steepest);
}

inline View::Columns View::round(const Ray &target, float half_width) {
  const auto column = [](float bearing) {
    return index_of(bearing * (1 / COLUMN) + COLUMNS, 3 * COLUMNS) % COLUMNS;
  };
  return {column(target.bearing - half_width), column(target.bearing + half_width)};
}

template <class Visit>
inline void View::each_four(int row, Columns columns, Visit visit) const {
  const int *starts = starts_.data() + row * COLUMNS;
  const auto run = [&](int begin, int end) {
    for (int i = begin; i < end; i += LANES) {
      const auto [slope, bearing, range] = load_triples(&rays_[i].slope);
      visit(Four{slope, bearing, magnitude(range), range < 0, Flags{0, 1, 2, 3} < end - i});
    }
  };
  if (columns.first > columns.last) run(starts[columns.first], starts[COLUMNS]), columns.first = 0;
  run(starts[columns.first], starts[columns.last + 1]);
}

/* Every so many of the rays, in the order of their columns and then of their slopes. */
std::vector<Ray> View::sample(int stride) const {
  std::vector<int> before(COLUMNS + 1);
  for (size_t row = 0; row < floors_.size(); row++) {
    const int *__restrict starts = &starts_[row * COLUMNS];
    for (int k = 0; k <= COLUMNS; k++) before[k] += starts[k] - starts[0];
  }
  std::vector<Ray> chosen, some;
  for (int rank = 0, k = 0; rank < before[COLUMNS]; rank += stride) {
    while (before[k + 1] <= rank) k++;
    const int *start = &starts_[k];
    int left = rank - before[k];
    for (; left >= start[1] - start[0]; start += COLUMNS) left -= start[1] - start[0];
    some.assign(&rays_[start[0]], &rays_[start[1]]);
    std::nth_element(some.begin(), some.begin() + left, some.end(),
                     [](const Ray &a, const Ray &b) { return a.slope < b.slope; });
    chosen.push_back(some[left]);
  }
  return chosen;
}

std::pair<double, double> View::spacing() const {
  std::vector<float> sideways, upwards, bearings;
  const size_t count = rays_.size() - LANES, stride = count / SAMPLES + 1;
  constexpr size_t RUN = 4; /* rays: noise moves each one's bearing, but hardly a run's */
  for (size_t i = 0; flat_ && i < count; i++)
    if (!std::isnan(rays_[i].bearing)) bearings.push_back(rays_[i].bearing);
  std::sort(bearings.begin(), bearings.end());
  for (size_t i = 0; i + RUN < bearings.size(); i += stride) {
    const float step = (bearings[i + RUN] - bearings[i]) / RUN;
    if (step > SAME_RAY && step < COARSEST / 3) sideways.push_back(step);
  }
  for (const Ray &ray : flat_ ? std::vector<Ray>() : sample(stride)) {
    const Columns columns = round(ray, COARSEST / 3);
    const float lowest = ray.slope - COARSEST / 9, highest = ray.slope + COARSEST;
    Floats beside = all(INFINITY), above = all(INFINITY);
    for (int row = row_of(lowest); row <= row_of(highest); row++) {
      if (floors_[row] - ray.slope > std::max(least(above), least(beside) / 3)) break;
      each_four(row, columns, [&](const Four &others) {
        const Flags near = others.used & (others.slope >= lowest) & (others.slope < highest);
        const Floats across = others.apart_from(ray), up = others.slope - ray.slope;
        const Flags level = near & (across > SAME_RAY) & (across > 3 * magnitude(up));
        const Flags over = near & (up > 3 * SAME_RAY) & (up > 1.5f * across);
        beside = lesser(beside, where(level, across, INFINITY));
        above = lesser(above, where(over, up, INFINITY));
      });
    }
    if (least(beside) < INFINITY) sideways.push_back(least(beside));
    if (least(above) < INFINITY) upwards.push_back(least(above));
  }
  return {median(sideways), median(upwards)};
}

/* Most of a question's time would be spent in waiting for memory, so several wait together. */
template <class Visit>
inline void View::each_aim(const double (*places)[3], Index count, Turn turn, Window window,
                           Visit visit) const {
  const int top_row = floors_.size() - 1;
  const auto each_start = [&](const Aim &aim, auto use) {
    for (const int row : {std::max(aim.row - 1, 0), aim.row, std::min(aim.row + 1, top_row)})
      use(&starts_[row * COLUMNS + aim.columns.first]);
  };
  for (Index first = 0; first < count; first += TOGETHER) {
    const int size = std::min<Index>(TOGETHER, count - first);
    Aim aims[TOGETHER];
    for (int k = 0; k < size; k++) {
      const double *place = places[first + k], sin = k % 2 ? turn.sin : -turn.sin;
      const double x = place[0] - origin_[0], y = place[1] - origin_[1];
      const Ray target = ray_along(x * turn.cos - y * sin, x * sin + y * turn.cos,
                                   flat_ ? 0 : place[2] - origin_[2]);
      const float half_width =
          std::min(std::max(window.angle, window.aside / target.range), PI / 8);
      aims[k] = {target, half_width, round(target, half_width), row_of(target.slope)};
      each_start(aims[k], [](const int *start) { __builtin_prefetch(start); });
    }
    for (int k = 0; k < size; k++)
      each_start(aims[k], [&](const int *start) {
        __builtin_prefetch(&rays_[*start]), __builtin_prefetch(rays_.data() + *start + LANES);
      });
    for (int k = 0; k < size; k++) visit(first + k, aims[k]);
  }
}

/* The slopes of the nearest rays below and above a target. Where none is near, they are far off. */
inline std::pair<float, float> View::bracket(const Aim &aim) const {
  const Ray target = aim.target;
  const Columns columns = aim.columns;
  Floats below = all(-INFINITY), above = all(INFINITY);
  const auto visit = [&](const Four &rays) {
    below = greater(below, where(rays.used & (rays.slope < target.slope), rays.slope, -INFINITY));
    above = lesser(above, where(rays.used & (rays.slope >= target.slope), rays.slope, INFINITY));
  };
  const int own = aim.row;
  each_four(own, columns, visit);
  for (int row = own, last = row_of(target.slope + COARSEST); row < last && !any(above < INFINITY);)
    each_four(++row, columns, visit);
  for (int row = own, last = row_of(target.slope - 2 * COARSEST);
       row > last && !any(below > -INFINITY);)
    each_four(--row, columns, visit);
  return {greatest(below), least(above)};
}

inline Sight View::sight(const Aim &aim, float margin, float slack) const {
  const Ray target = aim.target;
  if (!(target.range < reach + margin)) return UNSEEN;
  if (half_view < PI && std::fabs(std::remainder(target.bearing - facing, 2 * PI)) > half_view)
    return UNSEEN;
  const float grass = std::min(slack, margin / 2);
  /* Every ray counts from the nearest below to the nearest above. */
  float below = 0, above = 0;
  if (!flat_) std::tie(below, above) = bracket(aim);
  if (above - target.slope > COARSEST) above = target.slope;
  if (target.slope - below > 2 * COARSEST) {
    if (above - target.slope > SAME_RAY || above == target.slope) return UNSEEN;
    below = target.slope; /* It lies on the lowest beam. */
  }
  above += 3 * SAME_RAY, below -= 3 * SAME_RAY;
  Flags hit{}, blocked{}, passed{}, passed_close{};
  for (int row = row_of(below), last = row_of(above); row <= last; row++)
    each_four(row, aim.columns, [&](const Four &rays) {
      const Flags counts = rays.used & (rays.slope >= below) & (rays.slope <= above) &
                           (rays.apart_from(target) <= aim.half_width);
      const Floats beyond = rays.range - target.range;
      const Floats over = (rays.slope - target.slope) * target.range;
      const Flags farther = counts & (beyond > 0);
      /* Grass and kerbs are ground in one scan, and just above it in the next. */
      hit |= counts & (magnitude(beyond) <= margin) & (~rays.ground | (magnitude(over) < grass));
      passed |= farther;
      passed_close |= farther & (over <= slack) & (over >= -2 * slack);
      /* A lower ray that met the ground first tells nothing. */
      blocked |= counts & ~farther & (~rays.ground | (over > 0));
    });
  if (any(hit)) return OCCUPIED;
  return any(blocked) ? UNSEEN : any(passed_close) ? FREE : any(passed) ? UNSEEN : NO_RETURN;
}

void View::look(const double (*places)[3], Index count, Turn turn, Window window, float margin,
                float slack, Sight *sights) const {
  each_aim(places, count, turn, window,
           [&](Index i, const Aim &aim) { sights[i] = sight(aim, margin, slack); });
}

inline void View::top_of(const Aim &aim, double enough, float margin, double rise, double step,
                         double top[2]) const {
  const Ray target = aim.target;
  const float lowest = target.slope + 3 * SAME_RAY, levels = target.range / rise;
  /* Each level of height has a bit, which is set if any ray there did so. */
  enum { HIT = 1, PASSED, BLOCKED, FATES };
  uint64_t fates[FATES] = {}, clear = 0;
  float highest[LEVELS] = {};
  Floats reached{};
  /* Go up until rays have passed over the last hit for a few levels. */
  for (size_t row = row_of(lowest); row < floors_.size(); row++) {
    each_four(row, aim.columns, [&](const Four &rays) {
      const Floats height = (rays.slope - target.slope) * levels,
                   beyond = rays.range - target.range;
      const Flags counts = rays.used & (rays.slope >= lowest) & (height < LEVELS * 0.999f) &
                           (rays.apart_from(target) <= aim.half_width);
      const Flags there = counts & (magnitude(beyond) <= margin), missed = counts & ~there;
      const Flags fate = (there & int(HIT)) | (missed & ((beyond > 0) + int(BLOCKED)));
      const Flags level = index_of(height, LEVELS);
      const Floats own = where(there, rays.slope * rays.range - target.slope * target.range, 0);
      reached = greater(reached, own);
      for (int k = 0; k < LANES; k++) {
        fates[fate[k]] |= uint64_t{1} << level[k];
        highest[level[k]] = std::max(highest[level[k]], own[k]);
      }
    });
    clear = fates[PASSED];
    for (int k = 0; k <= POROUS; k++) clear &= ~(fates[HIT] >> k);
    if (!clear && greatest(reached) > enough) break;
    const int sure = clear ? std::min(lowest_bit(clear) + POROUS + 1, LEVELS) : LEVELS;
    if (row + 1 < floors_.size() && (floors_[row + 1] - target.slope) * levels >= sure) break;
  }
  const uint64_t under = (clear & -clear) - 1, hits = fates[HIT] & under;
  top[0] = 0;
  for (uint64_t left = hits; left; left &= left - 1)
    top[0] = std::max<double>(top[0], highest[lowest_bit(left)]);
  const bool hidden = (fates[BLOCKED] & under & ~hits) > hits; /* above the last hit */
  const bool sky = !hidden && target.slope + top[0] / target.range + step < steepest_ - TILT;
  top[1] = clear ? (lowest_bit(clear) + 1) * rise : INFINITY;
  if (sky) top[1] = std::min(top[1], top[0] + 2 * step * target.range);
}

void View::climb(const double (*places)[3], const double *enough, Index count, Window window,
                 float margin, double rise, double step, double (*tops)[2]) const {
  each_aim(places, count, {}, window,
           [&](Index i, const Aim &aim) { top_of(aim, enough[i], margin, rise, step, tops[i]); });
}
