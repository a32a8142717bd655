/* Associates echoes with tracks: joint integrated probabilistic data association (JIPDA) for
 * extended objects, whose marginal probabilities are found by loopy belief propagation.
 *
 * A detected track gives one echo, called its anchor, and a Poisson number of extra ones. Those are
 * scored from where the anchor puts the body, so that an uncertain track cannot take two
 * objects. */
#include "clustering.h"
#include "radar.h"
#include "strip_index.h"

namespace {

constexpr double GATE = 14;          /* squared Mahalanobis distance: 99.9% */
constexpr double MIN_EXTRA = 0.1;    /* extra echoes: any body may give more than one */
constexpr double RATE_SHAPE = 6;     /* of the gamma prior on a body's rate: it varies by 40% */
constexpr double STANDING = 0.5;     /* the share of clutter that has no Doppler */
constexpr double WHOLE = 0.9;        /* A track with this share of a cluster gets all of it. */
constexpr double MIDDLE = 0.35;      /* half of a body's middle part, in standard deviations */
constexpr double CONVERGED = 0.01;   /* the change in probability at which the iteration stops */
constexpr double MAX_MESSAGE = 1e12; /* Larger messages would lose precision in their sums. */
constexpr int ANCHORS = 6;           /* candidates for a track's anchor, which bounds the cost */
constexpr int ROUNDS = 20;           /* of message passing, at most */

struct Symmetric {
  double xx, xy, yy;
  Symmetric operator+(const Symmetric &o) const { return {xx + o.xx, xy + o.xy, yy + o.yy}; }
  double determinant() const { return xx * yy - xy * xy; }
  double distance(double x, double y) const {
    return (yy * x * x - 2 * xy * x * y + xx * y * y) / determinant();
  }
  double density(double distance) const {
    return std::exp(-distance / 2) / (2 * PI * std::sqrt(determinant()));
  }
};

Symmetric noise_of(const Echo &e) { return {e.point.noise[0], e.point.noise[1], e.point.noise[2]}; }

/* Return the covariance of echoes on a body that is one standard deviation larger than
 * estimated. */
Symmetric body_spread(const Gaussian &g, double spread) {
  const double along = spread / 2 * square(g.mean[LENGTH] + sqrt(g.covariance[LENGTH][LENGTH]));
  const double across = spread / 2 * square(g.mean[WIDTH] + sqrt(g.covariance[WIDTH][WIDTH]));
  const double turned = (along - across) * exp(-2 * g.covariance[YAW][YAW]);
  const double c = turned * cos(2 * g.mean[YAW]), s = turned * sin(2 * g.mean[YAW]);
  return {along + across + c, s, along + across - c};
}

/* An echo in a track's gate. Densities are relative to the clutter density at that echo. `share` is
 * the association probability, and `message` goes from the track to the echo. */
struct Pair {
  Index echo;
  double points, dx, dy, density, doppler_clutter;
  double extra_rate[ANCHORS]; /* the rate of extra echoes here, given each anchor */
  double message, share;
  RangeRate ray;
};

struct TrackNode {
  Index first, count, anchors[ANCHORS];
  int anchor_count;
  double extra, scale, chances[ANCHORS];
};

void gate(const Gaussian &g, const Symmetric &total, const TrackPrior &prior, const Echo *echoes,
          const std::vector<Index> &near, const Radar &radar, double spread,
          std::vector<Pair> &pairs) {
  for (const Index j : near) {
    const Echo &echo = echoes[j];
    Pair pair{};
    pair.echo = j, pair.points = echo.point.count;
    pair.dx = echo.point.mean[0] - g.mean[X], pair.dy = echo.point.mean[1] - g.mean[Y];
    const Symmetric both = total + noise_of(echo);
    const double distance = both.distance(pair.dx, pair.dy);
    if (!(distance < GATE)) continue;
    pair.density = both.density(distance) / echo.clutter;
    if (radar.doppler_variance > 0) {
      pair.ray = linearise_range_rate(g, echo, radar, spread);
      pair.ray.state_noise += prior.manoeuvre_variance;
      pair.doppler_clutter =
          STANDING * normal(unalias(echo.range_rate, radar), radar.doppler_variance) +
          (1 - STANDING) / range_rate_span(radar);
      pair.density *=
          doppler_density(g, pair.ray.residual, pair.ray.noise + pair.ray.state_noise, radar) /
          pair.doppler_clutter;
    }
    pairs.push_back(pair);
  }
}

/* Choose a track's likeliest anchors and, given each, find the rate of extra echoes at every
 * echo. */
void choose_anchors(TrackNode &node, Pair *pairs, const Gaussian &g, const Symmetric &p,
                    const Symmetric &body, const Echo *echoes, const Radar &radar,
                    std::vector<Index> &order) {
  order.resize(node.count);
  double all = 0, chosen = 0;
  for (Index k = 0; k < node.count; k++) order[k] = k, all += pairs[k].density;
  node.anchor_count = std::min<Index>(ANCHORS, node.count);
  std::partial_sort(order.begin(), order.begin() + node.anchor_count, order.end(),
                    [&](Index a, Index b) { return pairs[a].density > pairs[b].density; });
  for (int a = 0; a < node.anchor_count; a++) {
    const Pair &first = pairs[node.anchors[a] = order[a]];
    chosen += first.density;
    const Symmetric s = p + body + noise_of(echoes[first.echo]);
    const double d = s.determinant();
    const double gain[2][2] = {{(p.xx * s.yy - p.xy * s.xy) / d, (p.xy * s.xx - p.xx * s.xy) / d},
                               {(p.xy * s.yy - p.yy * s.xy) / d, (p.yy * s.xx - p.xy * s.xy) / d}};
    const double x = gain[0][0] * first.dx + gain[0][1] * first.dy;
    const double y = gain[1][0] * first.dx + gain[1][1] * first.dy;
    const Symmetric left = body + Symmetric{p.xx - gain[0][0] * p.xx - gain[0][1] * p.xy,
                                            p.xy - gain[0][0] * p.xy - gain[0][1] * p.yy,
                                            p.yy - gain[1][0] * p.xy - gain[1][1] * p.yy};
    for (Index k = 0; k < node.count; k++) {
      Pair &pair = pairs[k];
      const Symmetric both = left + noise_of(echoes[pair.echo]);
      double density = both.density(both.distance(pair.dx - x, pair.dy - y));
      if (radar.doppler_variance > 0) {
        const RangeRate &one = first.ray, &other = pair.ray;
        const double known = one.state_noise / (one.state_noise + one.noise);
        double variance = other.noise + known * one.noise;
        for (const int i : {VX, VY, TURN_RATE})
          variance += square(other.h[i] - one.h[i]) * g.covariance[i][i];
        density *= doppler_density(g, other.residual - known * one.residual, variance, radar) /
                   pair.doppler_clutter;
      }
      pair.extra_rate[a] = node.extra * density / echoes[pair.echo].clutter;
    }
  }
  node.scale = all / (chosen + 1e-300);
}

/* Return the log of the factor that replaces Poisson's exp(-extra) when the rate has a gamma prior,
 * which makes the `count` of extra echoes negative binomial. */
double log_no_extra(double extra, double count) {
  return lgamma(RATE_SHAPE + count) - lgamma(RATE_SHAPE) + RATE_SHAPE * log(RATE_SHAPE) -
         (RATE_SHAPE + count) * log(RATE_SHAPE + extra);
}

/* Update a track's association probabilities and messages. Return the largest change in the
 * former. */
double pass_messages(TrackNode &node, Pair *pairs, const TrackPrior &prior, double *totals,
                     TrackResult &result, std::vector<double> &availability) {
  availability.resize(node.count);
  /* With many echoes an anchor only locates the body, or tracks would compete for the same few. */
  const bool many = node.count > ANCHORS && node.extra > 1;
  auto own = [&](Index k, int a) { return !many && k == node.anchors[a]; };
  double logs[ANCHORS], top = log(1 - prior.detection), count = 0, change = 0;
  double sampled = 1e-300, all = 1e-300;
  for (Index k = 0; k < node.count; k++) {
    availability[k] = 1 / (1 + fmax(totals[pairs[k].echo] - pairs[k].message, 0));
    const double odds = pairs[k].extra_rate[0] * availability[k];
    count += !own(k, 0) * odds / (1 + odds);
    sampled += odds, all += odds * pairs[k].points;
  }
  /* A summary may hold only a sample of a cluster's points, so scale the rate down to match. */
  const double extra = node.extra * sampled / all;
  const double common = log(prior.detection) + log_no_extra(extra, fmax(count - many, 0));
  for (int a = 0; a < node.anchor_count; a++) {
    const Pair &first = pairs[node.anchors[a]];
    const double weight = many ? count / ANCHORS / (first.extra_rate[a] + 1e-300)
                               : node.scale * availability[node.anchors[a]];
    double product = weight * first.density * all / sampled + 1e-300;
    logs[a] = common;
    for (Index k = 0; k < node.count; k++) {
      if (!own(k, a)) product *= 1 + pairs[k].extra_rate[a] * availability[k];
      if (product > 1e200) logs[a] += log(product), product = 1;
    }
    top = fmax(top, logs[a] += log(product));
  }
  const double missed = (1 - prior.detection) * exp(-top);
  const double absent = (1 / prior.existence - 1) * exp(-top);
  double total = missed;
  for (int a = 0; a < node.anchor_count; a++) total += node.chances[a] = exp(logs[a] - top);
  result.evidence = top + log(total);
  result.detected = 1 - missed / total;
  for (Index k = 0; k < node.count; k++) {
    Pair &pair = pairs[k];
    double ours = 0, others = missed + absent + 1e-300;
    for (int a = 0; a < node.anchor_count; a++) {
      const double odds = pair.extra_rate[a] * availability[k];
      const double sure = own(k, a);
      const double left = node.chances[a] * (1 - sure) / (1 + odds);
      ours += node.chances[a] * sure + left * odds;
      others += left;
    }
    const double message = fmin(ours / others / availability[k], MAX_MESSAGE);
    totals[pair.echo] += message - pair.message;
    change = fmax(change, fabs(ours / total - pair.share));
    pair.message = message, pair.share = ours / total;
  }
  for (int a = 0; a < node.anchor_count; a++) node.chances[a] /= total - missed + 1e-300;
  return change;
}

/* A body that gives one echo is updated as a point target, since other echoes may be its wake. Two
 * persistent echoes are two objects, and a track between them would hide both, so it takes the
 * likelier. */
void keep_single_echo(Pair *pairs, Index count, const Echo *echoes, const double *totals,
                      double detected) {
  double total = 1e-300;
  Pair *best = pairs;
  for (Pair *pair = pairs; pair < pairs + count; pair++) {
    pair->share = pair->density / (1 + fmax(totals[pair->echo] - pair->message, 0));
    if (pair->share > best->share) best = pair;
  }
  for (Pair *pair = pairs; pair < pairs + count; pair++) {
    if (pair != best && echoes[best->echo].persistent && echoes[pair->echo].persistent)
      pair->share = 0;
    total += pair->share;
  }
  for (Pair *pair = pairs; pair < pairs + count; pair++) pair->share *= detected / total;
}

/* Pool a track's echoes, given that it was detected. A whole cluster adds its exact moments. */
void pool_echoes(const Pair *pairs, Index count, const Echo *echoes, const Moments *clusters,
                 const Gaussian &g, double spread, TrackResult &result) {
  const double c = cos(g.mean[YAW]), s = sin(g.mean[YAW]);
  const double middle = square(MIDDLE * g.mean[LENGTH]) * spread;
  double ghost = 0;
  for (Index k = 0, end; k < count; k = end) {
    const double cluster = echoes[pairs[k].echo].cluster;
    double points = 0;
    for (end = k; end < count && echoes[pairs[end].echo].cluster == cluster; end++) {
      const Pair &pair = pairs[end];
      const double share = pair.share / result.detected;
      points += share * echoes[pair.echo].point.count;
      ghost += share * echoes[pair.echo].ghost;
      result.echoes += share;
      result.middle_echoes += share * (square(c * pair.dx + s * pair.dy) < middle);
    }
    const Moments *whole = clusters + Index(cluster);
    const bool all = points > WHOLE * whole->count;
    result.total_points += all ? whole->count : points;
    if (all) pool(whole, 1, &result.points);
    for (; !all && k < end; k++)
      pool(&echoes[pairs[k].echo].point, pairs[k].share / result.detected / pairs[k].points,
           &result.points);
  }
  /* A multipath ghost fits a track as well as a real body does, so it gives less evidence. */
  ghost /= result.echoes + 1e-300;
  if (ghost > 0 && result.evidence > 0)
    result.evidence = -log(ghost + (1 - ghost) * exp(-result.evidence));
}

/* Find the covariance of the pooled mean over the possible associations. */
void find_mean_covariance(const Pair *pairs, Index count, const Echo *echoes, TrackResult &result) {
  for (Index k = 0; k < count; k++) {
    const double *at = echoes[pairs[k].echo].point.mean, share = pairs[k].share / result.detected;
    const double d[2] = {at[0] - result.points.mean[0], at[1] - result.points.mean[1]};
    /* A single echo is exactly one of the candidates. Of many, each is in or out independently. */
    const double weight = share * (1 - share * fmin(fmax(result.echoes - 1, 0), 1));
    for (int i = 0; i < 3; i++)
      result.mean_covariance[i] +=
          weight * d[i / 2] * d[(i + 1) / 2] / square(fmax(result.echoes, 1));
  }
}

}  // namespace

std::vector<Assignment> associate(const Gaussian *const *states, const TrackPrior *priors,
                                  Index tracks, const Echo *echoes, Index count,
                                  const Moments *clusters, const Radar &radar, double spread,
                                  TrackResult *results, double *explained) {
  double noise = 0, width = 0;
  for (Index j = 0; j < count; j++)
    noise = fmax(noise, echoes[j].point.noise[0] + echoes[j].point.noise[2]);
  for (Index i = 0; i < tracks; i++) width += states[i]->mean[LENGTH] / tracks;
  const StripIndex strips(echoes->point.mean, count, sizeof(Echo) / sizeof(double),
                          2 * width + sqrt(GATE * noise));
  std::vector<Pair> pairs;
  std::vector<TrackNode> nodes(tracks);
  std::vector<Index> near;
  pairs.reserve(count);
  for (Index i = 0; i < tracks; i++) {
    const Gaussian &g = *states[i];
    const Symmetric body = body_spread(g, spread);
    const Symmetric p{g.covariance[X][X] + priors[i].position_variance, g.covariance[X][Y],
                      g.covariance[Y][Y] + priors[i].position_variance};
    TrackNode &node = nodes[i];
    strips.near(g.mean, sqrt(GATE * (fmax(p.xx + body.xx, p.yy + body.yy) + noise)), near);
    node.first = pairs.size();
    gate(g, p + body, priors[i], echoes, near, radar, spread, pairs);
    node.count = pairs.size() - node.first;
    node.extra = fmax(priors[i].rate - 1, MIN_EXTRA);
    choose_anchors(node, pairs.data() + node.first, g, p, body, echoes, radar, near);
    results[i] = TrackResult{};
  }

  /* Start with every track's message at its plain rate, so that the tracks' order gives no lead. */
  std::vector<double> totals(count), availability;
  std::vector<int> rivals(count);
  bool contested = false;
  for (Index i = 0; i < tracks; i++)
    for (Index k = nodes[i].first; k < nodes[i].first + nodes[i].count; k++) {
      const double rate = priors[i].existence * (1 + nodes[i].extra);
      totals[pairs[k].echo] += pairs[k].message = fmin(rate * pairs[k].density, MAX_MESSAGE);
      contested |= rivals[pairs[k].echo]++ > 0;
    }
  for (int round = 0; round < (contested ? ROUNDS : 1); round++) {
    double change = 0;
    for (Index i = 0; i < tracks; i++)
      if (nodes[i].count)
        change = fmax(change, pass_messages(nodes[i], pairs.data() + nodes[i].first, priors[i],
                                            totals.data(), results[i], availability));
    if (change < CONVERGED) break;
  }

  std::vector<Assignment> assignments;
  assignments.reserve(pairs.size());
  std::vector<double> spare(count), taken(count);
  for (Index i = 0; i < tracks; i++) {
    if (!(results[i].detected > LIKELY)) continue;
    Pair *own = pairs.data() + nodes[i].first;
    if (priors[i].rate <= 1)
      keep_single_echo(own, nodes[i].count, echoes, totals.data(), results[i].detected);
    pool_echoes(own, nodes[i].count, echoes, clusters, *states[i], spread, results[i]);
    find_mean_covariance(own, nodes[i].count, echoes, results[i]);
    /* A second echo near a body that gives only one may be a new object, so it is left free. */
    const Pair *best = std::max_element(own, own + nodes[i].count,
                                        [](auto &a, auto &b) { return a.share < b.share; });
    for (const Pair *pair = own; pair < own + nodes[i].count; pair++) {
      assignments.push_back({i, pair->echo, pair->share});
      if (pair != best && priors[i].rate <= 1) spare[pair->echo] += pair->message;
      else taken[pair->echo] += pair->share;
    }
  }
  for (Index j = 0; j < count; j++)
    explained[2 * j] = 1 - 1 / (1 + fmax(totals[j] - spare[j], 0)), explained[2 * j + 1] = taken[j];
  return assignments;
}
