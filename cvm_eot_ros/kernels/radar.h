/* The records and kernels for radar, whose returns (echoes) lie anywhere on a body. Python declares
 * and documents the same records. Symmetric matrices are stored as xx, xy, yy. */
#pragma once

#include <algorithm>
#include <cmath>
#include <deque>
#include <vector>

#include "archive.h"
#include "kernels.h"

/* `persistent` is set if the clutter map has confirmed the echo's cluster as no clutter. */
struct Echo {
  Moments point;
  double clutter, ghost, persistent, range_rate, cluster;
};

/* `rate` is the expected number of echoes. The variances allow for an unseen hard manoeuvre. */
struct TrackPrior {
  double existence, detection, rate, position_variance, manoeuvre_variance;
};

struct TrackResult {
  Moments points;
  double detected, evidence, mean_covariance[3], middle_echoes, echoes, total_points;
};

struct Radar {
  double origin[2], doppler_variance, doppler_span, max_speed;
};

constexpr double LIKELY = 0.5; /* the probability above which something counts as true */

struct Assignment {
  Index track, echo;
  double share;
};

inline double normal(double offset, double variance) {
  return std::exp(-offset * offset / (2 * variance)) / std::sqrt(2 * PI * variance);
}

inline double range_rate_span(const Radar &radar) {
  return radar.doppler_span > 0 ? radar.doppler_span : 2 * radar.max_speed;
}

/* Of the range rates that alias to the same measurement, return the one nearest to zero. */
inline double unalias(double rate, const Radar &radar) {
  return radar.doppler_span > 0 ? std::remainder(rate, radar.doppler_span) : rate;
}

/* doppler.cpp. The model is one echo's range rate, linearised about a state as h'x. */
struct RangeRate {
  double h[SIZE], residual, noise, state_noise;
};
RangeRate linearise_range_rate(const Gaussian &g, const Echo &echo, const Radar &radar,
                               double spread);
double doppler_density(const Gaussian &g, double residual, double variance, const Radar &radar);
double update_doppler(Belief *belief, const Assignment *assignments, Index count,
                      const Echo *echoes, const Radar &radar, const Mode modes[MODES],
                      double spread, double manoeuvre_variance);

/* jipda.cpp. `explained` gets two probabilities for each echo that a track explains it: with the
 * tracks' present existence probabilities, and if the tentative tracks are taken to exist. */
std::vector<Assignment> associate(const Gaussian *const *states, const TrackPrior *priors,
                                  Index tracks, const Echo *echoes, Index count,
                                  const Moments *clusters, const Radar &radar, double spread,
                                  TrackResult *results, double *explained);

/* clutter_map.cpp */
struct Scales {
  double usual_length, max_length, max_speed, max_acceleration, coast_time, field_of_view;
};

struct ClutterEstimate {
  double clutter, ghost, persistent, range_rate, range_rate_variance;
};

class ClutterTracker {
 public:
  enum { RINGS = 16 };
  explicit ClutterTracker(const Scales &scales) : scales(scales) {}
  ClutterTracker() = default;
  void fields(ByteArchive &archive) {
    archive(scales, tracklets, alarms, ranges, hits, misses, last, farthest, shadowed, scans,
            oldest);
  }
  void add(double time, const double origin[2], const Moments *clusters, Index count,
           ClutterEstimate *out);
  double detection_probability(int ring) const;

 private:
  struct FalseAlarm {
    double x, y, weight;
    Index scan;
    bool behind;
  };
  struct ClutterTracklet {
    double at[2], velocity[2], p[3], score;
    int hits, misses;
    double seen;
    bool confirmed;
    std::vector<FalseAlarm> pending;
    void fields(ByteArchive &a) {
      a(at, velocity, p, score, hits, misses, seen, confirmed, pending);
    }
  };
  double density(double x, double y, double memory) const;
  int ring_of(const double at[2], const double origin[2]) const;
  std::vector<Index> update_tracklets(double time, const double origin[2], const Moments *clusters,
                                      Index count, ClutterEstimate *out);

  Scales scales;
  std::vector<ClutterTracklet> tracklets;
  std::deque<FalseAlarm> alarms;
  std::vector<double> ranges;
  double hits[RINGS] = {}, misses[RINGS] = {};
  double last = -INFINITY, farthest = 0, shadowed = 0;
  Index scans = 0, oldest = 0;
};
