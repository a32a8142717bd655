/* Builds the range image with a counting sort, and answers its queries four rays at a time. */
#include "range_image.h"

#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <tuple>

#include "bearing.h"
#include "simd.h"

namespace {

constexpr int COLUMNS = 1440;              /* four to a degree */
constexpr float COLUMN = 2 * PI / COLUMNS; /* rad */
constexpr float MAX_BEAM_GAP = 0.09f;      /* rad: beams farther apart than this bound nothing */
constexpr float SAME_RAY = 3e-4f;          /* rad: two echoes of one ray, or one ring's wobble */
constexpr float TILT = 0.025f;             /* rad by which the top beam dips as a vehicle pitches */
constexpr int SAMPLES = 200;               /* rays from which the spacing is measured */
constexpr int LEVELS = 64;                 /* levels of height, one for each bit of a mask */
constexpr int POROUS = 3;          /* levels below a top where rays may pass leaves or glass */
constexpr int BANDS = 2048;        /* bands of slope, which are grouped into rows */
constexpr float BAND = 1.0f / 512; /* of slope: less than the densest beams are apart */
constexpr int MAX_ROWS = 256;
constexpr int ROW_RAYS = 1024;  /* rays in a row: about those of one beam */
constexpr int ROW_SAMPLES = 16; /* sampled rays per row, which set the rows' boundaries */
constexpr int BATCH = 16;       /* queries prefetched together; even, as places come in pairs */
constexpr int BLOCK = 256;      /* rays converted together, which fit in the cache */

/* Return an index from 0 to size - 1, even for NaN. */
inline int index_of(float scaled, float size) {
  const float above = scaled > 0 ? scaled : 0;
  return int(above < size - 1 ? above : size - 1);
}

inline Flags index_of(Floats scaled, float size) {
  return __builtin_convertvector(lesser(all(size - 1), greater(all(0), scaled)), Flags);
}

inline int band_of(float slope) { return index_of(slope * (1 / BAND) + BANDS / 2, BANDS); }

inline StoredRay ray_along(float x, float y, float z) {
  const float range = std::sqrt(x * x + y * y) + 1e-6f;
  return {z / range, bearing_of(x, y), range};
}

/* Up to four rays. The lanes that are not `used` hold unrelated rays, which must be masked. */
struct RayBatch {
  Floats slope, bearing, range;
  Flags ground, used;

  Floats apart_from(const StoredRay &target) const {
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

inline int RayGrid::row_of(float slope) const { return rows_[band_of(slope)]; }

/* Give each row about as many rays as the next, however the beams are spread. */
void RayGrid::choose_rows(const Vec3 *points, Index count) {
  const int rows = flat_ ? 1 : std::min<Index>(count / ROW_RAYS + 1, MAX_ROWS);
  const int samples = rows > 1 ? rows * ROW_SAMPLES : 0;
  std::vector<int> sampled(BANDS);
  /* The stride is a large prime, since a regular one could pick the same beam every time. */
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

RayGrid::RayGrid(const Vec3 *points, Index count, const double *heights, const double origin[3],
                 double clearance)
    : origin_{origin[0], origin[1], origin[2]}, flat_(!heights), steepest_(-INFINITY) {
  choose_rows(points, count);
  starts_.resize(floors_.size() * COLUMNS + 2);
  struct Placed {
    StoredRay ray;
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
      const StoredRay ray = ray_along(x[i], y[i], z[i]);
      slopes[i] = ray.slope, bearings[i] = ray.bearing, ranges[i] = ray.range;
    }
    for (int i = 0; heights && i < size; i++) /* Points at or below the clearance are ground. */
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
  StoredRay *rays = rays_.data();
  for (Index i = 0; i < count; i++) rays[starts[unsorted[i].cell + 1]++] = unsorted[i].ray;
  reach = greatest(farthest), steepest_ = greatest(steepest);
}

inline RayGrid::ColumnRange RayGrid::columns_around(const StoredRay &target, float half_width) {
  const auto column = [](float bearing) {
    return index_of(bearing * (1 / COLUMN) + COLUMNS, 3 * COLUMNS) % COLUMNS;
  };
  return {column(target.bearing - half_width), column(target.bearing + half_width)};
}

template <class Visit>
inline void RayGrid::each_batch(int row, ColumnRange columns, Visit visit) const {
  const int *starts = starts_.data() + row * COLUMNS;
  const auto run = [&](int begin, int end) {
    for (int i = begin; i < end; i += LANES) {
      const auto [slope, bearing, range] = load_triples(&rays_[i].slope);
      visit(RayBatch{slope, bearing, magnitude(range), range < 0, Flags{0, 1, 2, 3} < end - i});
    }
  };
  if (columns.first > columns.last) run(starts[columns.first], starts[COLUMNS]), columns.first = 0;
  run(starts[columns.first], starts[columns.last + 1]);
}

/* Return every `stride`-th ray, in the order of column and then of slope. */
std::vector<StoredRay> RayGrid::sample(int stride) const {
  std::vector<int> before(COLUMNS + 1);
  for (size_t row = 0; row < floors_.size(); row++) {
    const int *__restrict starts = &starts_[row * COLUMNS];
    for (int k = 0; k <= COLUMNS; k++) before[k] += starts[k] - starts[0];
  }
  std::vector<StoredRay> chosen, some;
  for (int rank = 0, k = 0; rank < before[COLUMNS]; rank += stride) {
    while (before[k + 1] <= rank) k++;
    const int *start = &starts_[k];
    int left = rank - before[k];
    for (; left >= start[1] - start[0]; start += COLUMNS) left -= start[1] - start[0];
    some.assign(&rays_[start[0]], &rays_[start[1]]);
    std::nth_element(some.begin(), some.begin() + left, some.end(),
                     [](const StoredRay &a, const StoredRay &b) { return a.slope < b.slope; });
    chosen.push_back(some[left]);
  }
  return chosen;
}

/* Return the median angle between neighbouring rays, horizontally and vertically, or 0 if
 * unknown. */
std::pair<double, double> RayGrid::spacing() const {
  std::vector<float> sideways, upwards, bearings;
  const size_t count = rays_.size() - LANES, stride = count / SAMPLES + 1;
  constexpr size_t RUN = 4; /* rays over which a step is averaged, against noise in bearing */
  for (size_t i = 0; flat_ && i < count; i++)
    if (!std::isnan(rays_[i].bearing)) bearings.push_back(rays_[i].bearing);
  std::sort(bearings.begin(), bearings.end());
  for (size_t i = 0; i + RUN < bearings.size(); i += stride) {
    const float step = (bearings[i + RUN] - bearings[i]) / RUN;
    if (step > SAME_RAY && step < MAX_BEAM_GAP / 3) sideways.push_back(step);
  }
  for (const StoredRay &ray : flat_ ? std::vector<StoredRay>() : sample(stride)) {
    const ColumnRange columns = columns_around(ray, MAX_BEAM_GAP / 3);
    const float lowest = ray.slope - MAX_BEAM_GAP / 9, highest = ray.slope + MAX_BEAM_GAP;
    Floats beside = all(INFINITY), above = all(INFINITY);
    for (int row = row_of(lowest); row <= row_of(highest); row++) {
      if (floors_[row] - ray.slope > std::max(least(above), least(beside) / 3)) break;
      each_batch(row, columns, [&](const RayBatch &others) {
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

/* A query mostly waits for memory, so the rays of a batch of queries are prefetched together. */
template <class Visit>
inline void RayGrid::each_query(const Vec3 *places, Index count, Rotation rotation, Window window,
                                Visit visit) const {
  const int top_row = floors_.size() - 1;
  const auto each_start = [&](const Query &query, auto use) {
    for (const int row : {std::max(query.row - 1, 0), query.row, std::min(query.row + 1, top_row)})
      use(&starts_[row * COLUMNS + query.columns.first]);
  };
  for (Index first = 0; first < count; first += BATCH) {
    const int size = std::min<Index>(BATCH, count - first);
    Query queries[BATCH];
    for (int k = 0; k < size; k++) {
      const double *place = places[first + k], sin = k % 2 ? rotation.sin : -rotation.sin;
      const double x = place[0] - origin_[0], y = place[1] - origin_[1];
      const StoredRay target = ray_along(x * rotation.cos - y * sin, x * sin + y * rotation.cos,
                                         flat_ ? 0 : place[2] - origin_[2]);
      const float half_width =
          std::min(std::max(window.angle, window.lateral / target.range), PI / 8);
      queries[k] = {target, half_width, columns_around(target, half_width), row_of(target.slope)};
      each_start(queries[k], [](const int *start) { __builtin_prefetch(start); });
    }
    for (int k = 0; k < size; k++)
      each_start(queries[k], [&](const int *start) {
        __builtin_prefetch(&rays_[*start]), __builtin_prefetch(rays_.data() + *start + LANES);
      });
    for (int k = 0; k < size; k++) visit(first + k, queries[k]);
  }
}

/* Return the slopes of the nearest rays below and above a target, or distant values if none is
 * near. */
inline std::pair<float, float> RayGrid::nearest_beams(const Query &query) const {
  const StoredRay target = query.target;
  const ColumnRange columns = query.columns;
  Floats below = all(-INFINITY), above = all(INFINITY);
  const auto visit = [&](const RayBatch &rays) {
    below = greater(below, where(rays.used & (rays.slope < target.slope), rays.slope, -INFINITY));
    above = lesser(above, where(rays.used & (rays.slope >= target.slope), rays.slope, INFINITY));
  };
  const int own = query.row;
  each_batch(own, columns, visit);
  for (int row = own, last = row_of(target.slope + MAX_BEAM_GAP);
       row < last && !any(above < INFINITY);)
    each_batch(++row, columns, visit);
  for (int row = own, last = row_of(target.slope - 2 * MAX_BEAM_GAP);
       row > last && !any(below > -INFINITY);)
    each_batch(--row, columns, visit);
  return {greatest(below), least(above)};
}

/* A return within `margin` of the place's range occupies it. To prove it free, a ray must pass no
 * more than `slack` above it, or twice that below it. */
inline Visibility RayGrid::visibility_of(const Query &query, float margin, float slack) const {
  const StoredRay target = query.target;
  if (!(target.range < reach + margin)) return UNSEEN;
  if (half_view < PI && std::fabs(std::remainder(target.bearing - facing, 2 * PI)) > half_view)
    return UNSEEN;
  const float ground_tolerance = std::min(slack, margin / 2);
  /* Use the rays from the nearest one below the place to the nearest one above it. */
  float below = 0, above = 0;
  if (!flat_) std::tie(below, above) = nearest_beams(query);
  if (above - target.slope > MAX_BEAM_GAP) above = target.slope;
  if (target.slope - below > 2 * MAX_BEAM_GAP) {
    if (above - target.slope > SAME_RAY || above == target.slope) return UNSEEN;
    below = target.slope; /* It lies on the lowest beam. */
  }
  above += 3 * SAME_RAY, below -= 3 * SAME_RAY;
  Flags hit{}, blocked{}, passed{}, passed_close{};
  for (int row = row_of(below), last = row_of(above); row <= last; row++)
    each_batch(row, query.columns, [&](const RayBatch &rays) {
      const Flags counts = rays.used & (rays.slope >= below) & (rays.slope <= above) &
                           (rays.apart_from(target) <= query.half_width);
      const Floats beyond = rays.range - target.range;
      const Floats over = (rays.slope - target.slope) * target.range;
      const Flags farther = counts & (beyond > 0);
      /* A ground return counts too if it is at the place's height, as grass and kerbs flicker. */
      hit |= counts & (magnitude(beyond) <= margin) &
             (~rays.ground | (magnitude(over) < ground_tolerance));
      passed |= farther;
      passed_close |= farther & (over <= slack) & (over >= -2 * slack);
      /* A lower ray that met the ground before the place does not occlude it. */
      blocked |= counts & ~farther & (~rays.ground | (over > 0));
    });
  if (any(hit)) return OCCUPIED;
  return any(blocked) ? UNSEEN : any(passed_close) ? FREE : any(passed) ? UNSEEN : NO_RETURN;
}

void RayGrid::visibility(const Vec3 *places, Index count, Rotation rotation, Window window,
                         float margin, float slack, Visibility *out) const {
  each_query(places, count, rotation, window,
             [&](Index i, const Query &query) { out[i] = visibility_of(query, margin, slack); });
}

/* Bound from below and above how far an object rises over a place, in levels of `rise` metres.
 * `step` is the angle between beams. The search may stop once the object is taller than
 * `ceiling`. */
inline void RayGrid::height_bounds_of(const Query &query, double ceiling, float margin, double rise,
                                      double step, double top[2]) const {
  const StoredRay target = query.target;
  const float lowest = target.slope + 3 * SAME_RAY, levels = target.range / rise;
  /* Each outcome has a mask with one bit for each level, set if a ray there had that outcome. */
  enum { HIT = 1, PASSED, BLOCKED, OUTCOMES };
  uint64_t outcomes[OUTCOMES] = {}, clear = 0;
  float highest[LEVELS] = {};
  Floats reached{};
  /* Go up until rays have passed over the highest hit for a few levels. */
  for (size_t row = row_of(lowest); row < floors_.size(); row++) {
    each_batch(row, query.columns, [&](const RayBatch &rays) {
      const Floats height = (rays.slope - target.slope) * levels,
                   beyond = rays.range - target.range;
      const Flags counts = rays.used & (rays.slope >= lowest) & (height < LEVELS * 0.999f) &
                           (rays.apart_from(target) <= query.half_width);
      const Flags there = counts & (magnitude(beyond) <= margin), missed = counts & ~there;
      const Flags outcome = (there & int(HIT)) | (missed & ((beyond > 0) + int(BLOCKED)));
      const Flags level = index_of(height, LEVELS);
      const Floats own = where(there, rays.slope * rays.range - target.slope * target.range, 0);
      reached = greater(reached, own);
      for (int k = 0; k < LANES; k++) {
        outcomes[outcome[k]] |= uint64_t{1} << level[k];
        highest[level[k]] = std::max(highest[level[k]], own[k]);
      }
    });
    clear = outcomes[PASSED];
    for (int k = 0; k <= POROUS; k++) clear &= ~(outcomes[HIT] >> k);
    if (!clear && greatest(reached) > ceiling) break;
    const int sure = clear ? std::min(lowest_bit(clear) + POROUS + 1, LEVELS) : LEVELS;
    if (row + 1 < floors_.size() && (floors_[row + 1] - target.slope) * levels >= sure) break;
  }
  const uint64_t under = (clear & -clear) - 1, hits = outcomes[HIT] & under;
  top[0] = 0;
  for (uint64_t left = hits; left; left &= left - 1)
    top[0] = std::max<double>(top[0], highest[lowest_bit(left)]);
  const bool hidden = (outcomes[BLOCKED] & under & ~hits) > hits; /* above the top hit */
  const bool sky = !hidden && target.slope + top[0] / target.range + step < steepest_ - TILT;
  top[1] = clear ? (lowest_bit(clear) + 1) * rise : INFINITY;
  if (sky) top[1] = std::min(top[1], top[0] + 2 * step * target.range);
}

void RayGrid::height_bounds(const Vec3 *places, const double *ceiling, Index count, Window window,
                            float margin, double rise, double step, Vec2 *tops) const {
  each_query(places, count, {}, window, [&](Index i, const Query &query) {
    height_bounds_of(query, ceiling[i], margin, rise, step, tops[i]);
  });
}
