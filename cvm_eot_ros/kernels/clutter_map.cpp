/* A radar's clutter map, learnt from its own scans. A small nearest-neighbour tracker, with
 * constant velocity and a log-likelihood score, joins clusters into tracklets. Clusters whose
 * tracklet is never confirmed are false alarms, and their k-nearest-neighbour density is the map.
 * Confirmed tracklets give the detection probability by range, and show where ghosts may lie. */
#include "radar.h"
#include "strip_index.h"

namespace {

constexpr Index MEMORY = 40;        /* scans */
constexpr size_t MAX_ALARMS = 1500; /* In dense clutter the memory is shorter. */
constexpr int NEIGHBOURS = 6;       /* false alarms, which give a density to 40% */
constexpr double MIN_COUNT = 0.1;   /* false alarms assumed even if none is seen */
constexpr double GATE = 12;         /* squared Mahalanobis distance */
constexpr double CONFIRM = 8;       /* the score, in log-odds, that confirms a tracklet */
constexpr double MISS = -1.5;       /* the score of a missed detection */
constexpr int LEAST_HITS = 3;       /* With fewer, any points fit some velocity. */
constexpr int COUNTED_MISSES = 3;   /* in a row; after that, the object has probably left */
constexpr double RING_MEMORY = 100; /* trials over which detections are averaged */
constexpr double GROUP_POINTS = 4;  /* points that may be one long body if they are close */
constexpr double BY_CHANCE = 0.3;   /* false alarms expected within that closeness */
constexpr double BEAM = 0.1;        /* rad beside a body, for the beam and its sidelobes */
constexpr double BOUNCE = 1.8;      /* times the range: a double bounce, less body depth */

double variance_of(const Moments &m) {
  return (m.noise[0] + m.noise[2] + (m.scatter[0] + m.scatter[2]) / m.count) / 2;
}

double squared_distance(const double a[2], const double b[2]) {
  return square(a[0] - b[0]) + square(a[1] - b[1]);
}

/* Return the area in view from half to twice a range, with a floor set by the longest body. */
double ring_area(double range, const Scales &scales) {
  return scales.field_of_view / 2 * fmax(3.75 * square(range), square(scales.max_length / 3));
}

}  // namespace

int ClutterTracker::ring_of(const double at[2], const double origin[2]) const {
  const double ring = log2(squared_distance(at, origin) / square(scales.usual_length) + 1);
  return int(fmin(ring, RINGS - 1));
}

double ClutterTracker::detection_probability(int ring) const {
  return hits[ring] / (hits[ring] + misses[ring] + 2);
}

/* Return the false alarms per scan and square metre at a place, from its nearest neighbours. */
double ClutterTracker::density(double x, double y, double memory) const {
  if (alarms.size() < NEIGHBOURS) return 0;
  double nearest[NEIGHBOURS], weights[NEIGHBOURS] = {}, total = 0;
  std::fill_n(nearest, NEIGHBOURS, INFINITY);
  const double least = square(scales.usual_length);
  double within = 0;
  for (const FalseAlarm &alarm : alarms) {
    const double d = square(alarm.x - x) + square(alarm.y - y);
    if (d < least) within += alarm.weight;
    if (d >= nearest[NEIGHBOURS - 1]) continue;
    int k = NEIGHBOURS - 1;
    for (; k > 0 && nearest[k - 1] > d; k--)
      nearest[k] = nearest[k - 1], weights[k] = weights[k - 1];
    nearest[k] = d, weights[k] = alarm.weight;
  }
  for (int k = 0; k < NEIGHBOURS - 1; k++) total += weights[k];
  return (nearest[NEIGHBOURS - 1] < least ? within / least : total / nearest[NEIGHBOURS - 1]) /
         (PI * memory);
}

/* Predict the tracklets, and assign clusters to them greedily. Return each cluster's tracklet. */
std::vector<Index> ClutterTracker::update_tracklets(double time, const double origin[2],
                                                    const Moments *clusters, Index count,
                                                    ClutterEstimate *out) {
  struct Fit {
    double odds;
    Index tracklet, cluster;
  };
  /* q is the process noise, and `extent` is the variance of a cluster's place on its body. */
  const double dt = fmin(time - last, 2 * scales.coast_time),
               q = square(scales.max_acceleration * dt);
  const double extent = square(scales.usual_length) / 64;
  double widest = 0;
  for (Index j = 0; j < count; j++) widest = fmax(widest, variance_of(clusters[j]) + extent);
  const StripIndex strips(clusters->mean, count, sizeof(Moments) / sizeof(double),
                          scales.max_length);
  std::vector<Fit> fits;
  std::vector<Index> near, tracklet_of(count, -1);
  for (size_t i = 0; i < tracklets.size(); i++) {
    ClutterTracklet &t = tracklets[i];
    for (int k = 0; k < 2; k++) t.at[k] += dt * t.velocity[k];
    t.p[0] += dt * (2 * t.p[1] + dt * (t.p[2] + q / 4));
    t.p[1] += dt * (t.p[2] + q / 2);
    t.p[2] += q;
    t.misses++;
    strips.near(t.at, sqrt(GATE * (t.p[0] + widest)), near);
    for (const Index j : near) {
      const double s = t.p[0] + variance_of(clusters[j]) + extent;
      const double distance = squared_distance(t.at, clusters[j].mean) / s;
      const double odds = -distance / 2 - log(2 * PI * s * out[j].clutter);
      if (distance < GATE && odds > MISS) fits.push_back({odds, Index(i), j});
    }
  }
  std::stable_sort(fits.begin(), fits.end(), [&](const Fit &a, const Fit &b) {
    const bool first = tracklets[a.tracklet].confirmed, second = tracklets[b.tracklet].confirmed;
    return first != second ? first : a.odds > b.odds;
  });
  for (const Fit &fit : fits) {
    ClutterTracklet &t = tracklets[fit.tracklet];
    if (!t.misses || tracklet_of[fit.cluster] >= 0) continue;
    const Moments &cluster = clusters[fit.cluster];
    const double s = t.p[0] + variance_of(cluster) + extent, gain[2] = {t.p[0] / s, t.p[1] / s};
    for (int k = 0; k < 2; k++) {
      const double residual = cluster.mean[k] - t.at[k];
      t.at[k] += gain[0] * residual, t.velocity[k] += gain[1] * residual;
    }
    t.p[2] -= gain[1] * t.p[1], t.p[1] *= 1 - gain[0], t.p[0] *= 1 - gain[0];
    t.score += fit.odds, t.hits++, t.misses = 0, t.seen = time;
    tracklet_of[fit.cluster] = fit.tracklet;
  }
  for (ClutterTracklet &t : tracklets) {
    if (t.confirmed && t.misses <= COUNTED_MISSES) {
      const int ring = ring_of(t.at, origin);
      const double fading = fmin(RING_MEMORY / (hits[ring] + misses[ring] + 1), 1);
      hits[ring] = fading * hits[ring] + !t.misses;
      misses[ring] = fading * misses[ring] + !!t.misses;
    }
    t.score += MISS * !!t.misses;
    t.confirmed |= t.hits >= LEAST_HITS && t.score > CONFIRM;
    if (t.confirmed) t.pending.clear();
  }
  for (Index j = 0; j < count; j++)
    if (tracklet_of[j] < 0) {
      const double *at = clusters[j].mean;
      const double p = variance_of(clusters[j]) + extent, speed = square(scales.max_speed / 2.5);
      tracklet_of[j] = tracklets.size();
      tracklets.push_back({{at[0], at[1]}, {0, 0}, {p, 0, speed}, 0, 1, 0, time, false, {}});
    }
  return tracklet_of;
}

void ClutterTracker::add(double time, const double origin[2], const Moments *clusters, Index count,
                         ClutterEstimate *out) {
  if (!(time > last) || time - last > scales.coast_time) tracklets.clear();
  scans++;
  /* The false alarms of the last two scans are still pending in open tracklets. */
  const double memory = fmax(scans - oldest - 2, 1);

  /* Find a floor for the density from this scan's lone points, by range, as clutter is densest
   * near. */
  std::vector<double> uniform(count), range_of(count);
  ranges.clear();
  for (Index j = 0; j < count; j++) {
    farthest = fmax(farthest, range_of[j] = sqrt(squared_distance(clusters[j].mean, origin)));
    if (clusters[j].count == 1) ranges.push_back(range_of[j]);
  }
  std::sort(ranges.begin(), ranges.end());
  const double area = scales.field_of_view / 2 * square(fmax(farthest, 2 * scales.max_length));
  const double seen = scales.field_of_view / 2 * square(fmax(farthest, scales.max_length / 3));
  const double recent = (alarms.size() + MIN_COUNT) / (memory * seen);
  for (Index j = 0; j < count; j++) {
    uniform[j] = (ranges.size() + MIN_COUNT) / area;
    if (ranges.size() > NEIGHBOURS) {
      const auto end = std::lower_bound(ranges.begin(), ranges.end(), 2 * range_of[j]);
      const double ring = end - std::lower_bound(ranges.begin(), end, range_of[j] / 2);
      uniform[j] = fmax(uniform[j], ring / ring_area(range_of[j], scales));
    }
    const double *at = clusters[j].mean;
    out[j] = {std::max({uniform[j], recent, density(at[0], at[1], memory)}), 0, 0, 0, INFINITY};
  }
  const std::vector<Index> tracklet_of = update_tracklets(time, origin, clusters, count, out);
  last = time;

  /* For each sector of bearing, the range beyond which an object's ghosts may lie. */
  enum { SECTORS = 128 };
  double shadow[SECTORS], covered = 0, behind = 0, all = 0;
  std::fill_n(shadow, SECTORS, INFINITY);
  auto sector = [&](const double at[2], double turn) {
    return int((atan2(at[1] - origin[1], at[0] - origin[0]) + turn + 4 * PI) *
               (SECTORS / (2 * PI)));
  };
  for (const ClutterTracklet &t : tracklets)
    if (t.confirmed && t.misses <= 1) {
      const double range = sqrt(squared_distance(t.at, origin));
      const double half = BEAM + atan2(scales.usual_length / 2, range);
      for (int k = sector(t.at, -half), end = sector(t.at, half); k <= end; k++)
        shadow[k % SECTORS] = fmin(shadow[k % SECTORS], BOUNCE * range);
    }
  for (const double from : shadow)
    covered += fmax(1 - square(from / (farthest + 1e-9)), 0) / SECTORS;
  shadowed += (fmin(covered * 2 * PI / scales.field_of_view, 1) - shadowed) / fmin(scans, MEMORY);
  for (const FalseAlarm &alarm : alarms) behind += alarm.behind, all++;
  /* Ghosts are the false alarms behind objects that exceed chance by two standard deviations. */
  const double expected = shadowed * all;
  const double ghost_share = fmax(1 - (expected + 2 * sqrt(expected) + 1) / (behind + 1e-9), 0);

  /* Ghosts move with their object, so their density comes from this scan and not from the map. */
  double ghosts = 0;
  for (Index j = 0; j < count; j++)
    ghosts += (range_of[j] > shadow[sector(clusters[j].mean, 0) % SECTORS]) * ghost_share;
  ghosts /= PI * square(farthest) * fmax(covered, 1.0 / SECTORS) + 1e-9;

  const StripIndex strips(clusters->mean, count, sizeof(Moments) / sizeof(double),
                          scales.max_length);
  std::vector<Index> near;
  for (Index j = 0; j < count; j++) {
    ClutterTracklet &t = tracklets[tracklet_of[j]];
    const double *at = clusters[j].mean;
    const bool hidden = range_of[j] > shadow[sector(at, 0) % SECTORS];
    out[j].ghost = hidden * ghost_share;
    out[j].clutter += hidden * ghosts;
    out[j].persistent = t.confirmed;
    if (t.confirmed) {
      out[j].range_rate =
          (t.velocity[0] * (at[0] - origin[0]) + t.velocity[1] * (at[1] - origin[1])) /
          (range_of[j] + 1e-9);
      out[j].range_rate_variance = t.p[2];
      continue;
    }
    /* A tight group of points with few others around it is a long body, and not clutter. */
    const double reach = fmin(sqrt(BY_CHANCE / (PI * uniform[j])), scales.max_length / 2);
    double inner = 0, outer = -uniform[j] * PI * 1.75 * square(scales.max_length);
    strips.near(at, 1.5 * scales.max_length, near);
    for (const Index k : near) {
      const double d = squared_distance(at, clusters[k].mean) / square(scales.max_length);
      const bool confirmed = tracklets[tracklet_of[k]].confirmed,
                 small = clusters[k].count < GROUP_POINTS - 1;
      if (d < square(reach / scales.max_length) && !(confirmed && small))
        inner += clusters[k].count;
      if (!confirmed) outer += (d > 0.5 && d < 2.25) * clusters[k].count;
    }
    if (inner < GROUP_POINTS || inner < outer || out[j].ghost > 0)
      t.pending.push_back({at[0], at[1], fmin(clusters[j].count, GROUP_POINTS), scans, hidden});
  }

  auto ended = [&](const ClutterTracklet &t) {
    if (t.confirmed) return time - t.seen > scales.coast_time || t.misses > 2 * COUNTED_MISSES;
    return t.misses > (t.hits > 1) || t.hits > MEMORY / 4;
  };
  for (const ClutterTracklet &t : tracklets)
    if (ended(t)) alarms.insert(alarms.end(), t.pending.begin(), t.pending.end());
  tracklets.erase(std::remove_if(tracklets.begin(), tracklets.end(), ended), tracklets.end());
  oldest = std::max(oldest, scans - MEMORY);
  while (!alarms.empty() && (alarms.front().scan <= oldest || alarms.size() > MAX_ALARMS)) {
    oldest = std::max(oldest, alarms.front().scan - 1);
    alarms.pop_front();
  }
}
