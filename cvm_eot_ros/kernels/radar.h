/* The kernels for `volume` returns and Doppler. Symmetric matrices are xx, xy, yy. */
#pragma once

#include <cmath>
#include <deque>
#include <vector>

#include "archive.h"
#include "kernels.h"

/* These mirror joint/tracking/volume/records.py. */
struct Echo {
  Moments point;
  double clutter, ghost, steady, range_rate, cluster;
};

struct Prospect {
  double existence, detection, rate, swerve, surge;
};

struct Finding {
  Moments points;
  double detected, evidence, doubt[3], middle, claims, total;
};

struct Radar {
  double origin[2], doppler_variance, doppler_span, max_speed;
};

constexpr double LIKELY = 0.5; /* a probability */

struct Claim {
  Index track, echo;
  double share;
};

inline double square(double x) { return x * x; }

inline double normal(double offset, double variance) {
  return std::exp(-offset * offset / (2 * variance)) / std::sqrt(2 * PI * variance);
}

/* Of range rates that the sensor cannot tell apart, the one nearest to zero. */
inline double unalias(double rate, const Radar &radar) {
  return radar.doppler_span > 0 ? std::remainder(rate, radar.doppler_span) : rate;
}

/* doppler.cpp: how one echo's range rate bears on a state. */
struct Radial {
  double h[SIZE], residual, noise, doubt;
};
Radial ray_to(const Gaussian &g, const Echo &echo, const Radar &radar, double spread);
double doppler_density(const Gaussian &g, double residual, double variance, const Radar &radar);
double update_doppler(Belief *belief, const Claim *claims, Index count, const Echo *echoes,
                      const Radar &radar, const Mode modes[MODES], double spread, double surge);

/* association.cpp. `held` has, for each echo, the chance that a track explains it: first as
 * things stand, and then if the tentative tracks exist. */
std::vector<Claim> associate(const Gaussian *const *states, const Prospect *prospects, Index tracks,
                             const Echo *echoes, Index count, const Moments *clusters,
                             const Radar &radar, double spread, Finding *findings, double *held);

/* clutter.cpp. The records mirror joint/summaries/clutter.py. */
struct Scales {
  double usual_length, greatest_length, max_speed, max_acceleration, coast, field_of_view;
};

struct Verdict {
  double clutter, ghost, steady, range_rate, range_rate_variance;
};

class ClutterMap {
 public:
  enum { RINGS = 16 };
  explicit ClutterMap(const Scales &scales) : scales(scales) {}
  ClutterMap() = default;
  void fields(Archive &archive) {
    archive(scales, trails, strays, ranges, hits, misses, last, farthest, shadowed, scans, oldest);
  }
  void add(double time, const double origin[2], const Moments *clusters, Index count, Verdict *out);
  double chance(int ring) const;

 private:
  struct Stray {
    double x, y, weight;
    Index scan;
    bool behind;
  };
  struct Trail {
    double at[2], velocity[2], p[3], score;
    int hits, misses;
    double seen;
    bool proved;
    std::vector<Stray> pending;
    void fields(Archive &a) { a(at, velocity, p, score, hits, misses, seen, proved, pending); }
  };
  double density(double x, double y, double memory) const;
  int ring_of(const double at[2], const double origin[2]) const;
  std::vector<Index> follow(double time, const double origin[2], const Moments *clusters,
                            Index count, Verdict *out);

  Scales scales;
  std::vector<Trail> trails;
  std::deque<Stray> strays;
  std::vector<double> ranges;
  double hits[RINGS] = {}, misses[RINGS] = {};
  double last = -INFINITY, farthest = 0, shadowed = 0;
  Index scans = 0, oldest = 0;
};

/* The items whose places lie in a square, found at a cost that follows their number. */
class Strips {
 public:
  Strips(const double *places, Index count, Index stride, double width);
  void near(const double centre[2], double reach, std::vector<Index> &found) const;

 private:
  struct Item {
    double strip, x, y;
    Index number;
    bool operator<(const Item &o) const { return strip != o.strip ? strip < o.strip : x < o.x; }
  };
  std::vector<Item> items;
  double width;
};
