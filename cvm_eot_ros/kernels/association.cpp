/* Sharing out echoes among tracks by loopy belief propagation.
 *
 * A track that is detected gives one echo, its anchor, and a Poisson number more. The others are
 * judged from where the anchor puts the body, so that a lost track cannot take two objects.
 */
#include <algorithm>

#include "radar.h"

namespace {

constexpr double GATE = 14;        /* squared Mahalanobis distance: 99.9% */
constexpr double LEAST_EXTRA = 0.1; /* echoes beyond the first: any body may break up */
constexpr double EVENNESS = 6;     /* the gamma shape of a body's rate: it varies by 40% */
constexpr double STANDING = 0.5;   /* the share of clutter that has no Doppler */
constexpr double WHOLE = 0.9;      /* the share of a cluster for which a track gets all of it */
constexpr double MIDDLE = 0.35;    /* standard deviations of the echoes along a body */
constexpr double SETTLED = 0.01;   /* the change of a share at which the messages stop */
constexpr double STRONGEST = 1e12; /* times the clutter: a message that still sums exactly enough */
constexpr int ANCHORS = 6, ROUNDS = 20;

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

/* The covariance of echoes on a body that is a little larger than believed. */
Symmetric body_spread(const Gaussian &g, double spread) {
  const double along = spread / 2 * square(g.mean[LENGTH] + sqrt(g.covariance[LENGTH][LENGTH]));
  const double across = spread / 2 * square(g.mean[WIDTH] + sqrt(g.covariance[WIDTH][WIDTH]));
  const double turned = (along - across) * exp(-2 * g.covariance[YAW][YAW]);
  const double c = turned * cos(2 * g.mean[YAW]), s = turned * sin(2 * g.mean[YAW]);
  return {along + across + c, s, along + across - c};
}

/* An echo in a track's gate. Densities are in units of the clutter's at that echo. */
struct Pair {
  Index echo;
  double points, dx, dy, density, doppler_clutter;
  double beside[ANCHORS]; /* the rate of further echoes here, given each anchor */
  double message, share;
  Radial ray;
};

struct Node {
  Index first, count, anchors[ANCHORS];
  int anchor_count;
  double extra, scale, chances[ANCHORS];
};

void gate(const Gaussian &g, const Symmetric &total, const Prospect &prospect, const Echo *echoes,
          const std::vector<Index> &near, const Radar &radar, double spread,
          std::vector<Pair> &pairs) {
  for (const Index j : near) {
    const Echo &echo = echoes[j];
    Pair pair{j, echo.point.count, echo.point.mean[0] - g.mean[X], echo.point.mean[1] - g.mean[Y]};
    const Symmetric both = total + noise_of(echo);
    const double distance = both.distance(pair.dx, pair.dy);
    if (!(distance < GATE)) continue;
    pair.density = both.density(distance) / echo.clutter;
    if (radar.doppler_variance > 0) {
      pair.ray = ray_to(g, echo, radar, spread);
      pair.ray.doubt += prospect.surge;
      const double span = radar.doppler_span > 0 ? radar.doppler_span : 2 * radar.max_speed;
      pair.doppler_clutter =
          STANDING * normal(unalias(echo.range_rate, radar), radar.doppler_variance) +
          (1 - STANDING) / span;
      pair.density *= doppler_density(g, pair.ray.residual, pair.ray.noise + pair.ray.doubt, radar) /
                      pair.doppler_clutter;
    }
    pairs.push_back(pair);
  }
}

/* Choose a track's likeliest anchors, and find the density of every other echo beside each. */
void anchor(Node &node, Pair *pairs, const Gaussian &g, const Symmetric &p, const Symmetric &body,
            const Echo *echoes, const Radar &radar, std::vector<Index> &order) {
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
        const Radial &one = first.ray, &other = pair.ray;
        const double known = one.doubt / (one.doubt + one.noise);
        double variance = other.noise + known * one.noise;
        for (const int i : {VX, VY, TURN_RATE})
          variance += square(other.h[i] - one.h[i]) * g.covariance[i][i];
        density *= doppler_density(g, other.residual - known * one.residual, variance, radar) /
                   pair.doppler_clutter;
      }
      pair.beside[a] = node.extra * density / echoes[pair.echo].clutter;
    }
  }
  node.scale = all / (chosen + 1e-300);
}

/* The log of the chance of no further echo, such that `count` of them are negative binomial. */
double log_quiet(double extra, double count) {
  return lgamma(EVENNESS + count) - lgamma(EVENNESS) + EVENNESS * log(EVENNESS) -
         (EVENNESS + count) * log(EVENNESS + extra);
}

/* Renew a track's shares and its messages to the echoes. Returns the greatest change of a share. */
double pass(Node &node, Pair *pairs, const Prospect &prospect, double *totals, Finding &finding,
            std::vector<double> &room) {
  room.resize(node.count);
  /* Among many echoes an anchor only places the body, or rivals would fight over the same few. */
  const bool many = node.count > ANCHORS && node.extra > 1;
  auto own = [&](Index k, int a) { return !many && k == node.anchors[a]; };
  double logs[ANCHORS], top = log(1 - prospect.detection), count = 0, change = 0;
  double sampled = 1e-300, all = 1e-300;
  for (Index k = 0; k < node.count; k++) {
    room[k] = 1 / (1 + fmax(totals[pairs[k].echo] - pairs[k].message, 0));
    const double odds = pairs[k].beside[0] * room[k];
    count += !own(k, 0) * odds / (1 + odds);
    sampled += odds, all += odds * pairs[k].points;
  }
  /* An outline may hold only a sample of its cluster, and so only some of a body's points. */
  const double extra = node.extra * sampled / all;
  const double common = log(prospect.detection) + log_quiet(extra, fmax(count - many, 0));
  for (int a = 0; a < node.anchor_count; a++) {
    const Pair &first = pairs[node.anchors[a]];
    const double weight = many ? count / ANCHORS / (first.beside[a] + 1e-300)
                               : node.scale * room[node.anchors[a]];
    double product = weight * first.density * all / sampled + 1e-300;
    logs[a] = common;
    for (Index k = 0; k < node.count; k++) {
      if (!own(k, a)) product *= 1 + pairs[k].beside[a] * room[k];
      if (product > 1e200) logs[a] += log(product), product = 1;
    }
    top = fmax(top, logs[a] += log(product));
  }
  const double missed = (1 - prospect.detection) * exp(-top);
  const double absent = (1 / prospect.existence - 1) * exp(-top);
  double total = missed;
  for (int a = 0; a < node.anchor_count; a++) total += node.chances[a] = exp(logs[a] - top);
  finding.evidence = top + log(total);
  finding.detected = 1 - missed / total;
  for (Index k = 0; k < node.count; k++) {
    Pair &pair = pairs[k];
    double ours = 0, others = missed + absent + 1e-300;
    for (int a = 0; a < node.anchor_count; a++) {
      const double odds = pair.beside[a] * room[k];
      const double sure = own(k, a);
      const double left = node.chances[a] * (1 - sure) / (1 + odds);
      ours += node.chances[a] * sure + left * odds;
      others += left;
    }
    const double message = fmin(ours / others / room[k], STRONGEST);
    totals[pair.echo] += message - pair.message;
    change = fmax(change, fabs(ours / total - pair.share));
    pair.message = message, pair.share = ours / total;
  }
  for (int a = 0; a < node.anchor_count; a++) node.chances[a] /= total - missed + 1e-300;
  return change;
}

/* A body that gives one echo is followed by that alone: the others may be its wake. Two
 * steady echoes are two things, and a track midway would hide them both, so it takes the better. */
void keep_to_one(Pair *pairs, Index count, const Echo *echoes, const double *totals,
                 double detected) {
  double total = 1e-300;
  Pair *best = pairs;
  for (Pair *pair = pairs; pair < pairs + count; pair++) {
    pair->share = pair->density / (1 + fmax(totals[pair->echo] - pair->message, 0));
    if (pair->share > best->share) best = pair;
  }
  for (Pair *pair = pairs; pair < pairs + count; pair++) {
    if (pair != best && echoes[best->echo].steady && echoes[pair->echo].steady) pair->share = 0;
    total += pair->share;
  }
  for (Pair *pair = pairs; pair < pairs + count; pair++) pair->share *= detected / total;
}

/* Pool a track's echoes, given that it was detected. A whole cluster brings its exact moments. */
void gather(const Pair *pairs, Index count, const Echo *echoes, const Moments *clusters,
            const Gaussian &g, double spread, Finding &finding) {
  const double c = cos(g.mean[YAW]), s = sin(g.mean[YAW]);
  const double middle = square(MIDDLE * g.mean[LENGTH]) * spread;
  double ghost = 0;
  for (Index k = 0, end; k < count; k = end) {
    const double cluster = echoes[pairs[k].echo].cluster;
    double points = 0;
    for (end = k; end < count && echoes[pairs[end].echo].cluster == cluster; end++) {
      const Pair &pair = pairs[end];
      const double share = pair.share / finding.detected;
      points += share * echoes[pair.echo].point.count;
      ghost += share * echoes[pair.echo].ghost;
      finding.claims += share;
      finding.middle += share * (square(c * pair.dx + s * pair.dy) < middle);
    }
    const Moments *whole = clusters + Index(cluster);
    const bool all = points > WHOLE * whole->count;
    finding.total += all ? whole->count : points;
    if (all) pool(whole, 1, &finding.points);
    for (; !all && k < end; k++)
      pool(&echoes[pairs[k].echo].point, pairs[k].share / finding.detected / pairs[k].points,
           &finding.points);
  }
  /* A ghost follows its object from scan to scan, and so fits a track as well as a body would. */
  ghost /= finding.claims + 1e-300;
  if (ghost > 0 && finding.evidence > 0)
    finding.evidence = -log(ghost + (1 - ghost) * exp(-finding.evidence));
}

/* The covariance of the pooled mean over the ways in which the echoes may be shared out. */
void weigh_doubt(const Pair *pairs, Index count, const Echo *echoes, Finding &finding) {
  for (Index k = 0; k < count; k++) {
    const double *at = echoes[pairs[k].echo].point.mean, share = pairs[k].share / finding.detected;
    const double d[2] = {at[0] - finding.points.mean[0], at[1] - finding.points.mean[1]};
    /* One echo is exactly one of the candidates. Of many, each is in or out by itself. */
    const double weight = share * (1 - share * fmin(fmax(finding.claims - 1, 0), 1));
    for (int i = 0; i < 3; i++)
      finding.doubt[i] += weight * d[i / 2] * d[(i + 1) / 2] / square(fmax(finding.claims, 1));
  }
}

}  // namespace

std::vector<Claim> associate(const Gaussian *const *states, const Prospect *prospects, Index tracks,
                             const Echo *echoes, Index count, const Moments *clusters,
                             const Radar &radar, double spread, Finding *findings, double *held) {
  double noise = 0, width = 0;
  for (Index j = 0; j < count; j++)
    noise = fmax(noise, echoes[j].point.noise[0] + echoes[j].point.noise[2]);
  for (Index i = 0; i < tracks; i++) width += states[i]->mean[LENGTH] / tracks;
  const Strips strips(echoes->point.mean, count, sizeof(Echo) / sizeof(double),
                      2 * width + sqrt(GATE * noise));
  std::vector<Pair> pairs;
  std::vector<Node> nodes(tracks);
  std::vector<Index> near;
  pairs.reserve(count);
  for (Index i = 0; i < tracks; i++) {
    const Gaussian &g = *states[i];
    const Symmetric body = body_spread(g, spread);
    const Symmetric p{g.covariance[X][X] + prospects[i].swerve, g.covariance[X][Y],
                      g.covariance[Y][Y] + prospects[i].swerve};
    Node &node = nodes[i];
    strips.near(g.mean, sqrt(GATE * (fmax(p.xx + body.xx, p.yy + body.yy) + noise)), near);
    node.first = pairs.size();
    gate(g, p + body, prospects[i], echoes, near, radar, spread, pairs);
    node.count = pairs.size() - node.first;
    node.extra = fmax(prospects[i].rate - 1, LEAST_EXTRA);
    anchor(node, pairs.data() + node.first, g, p, body, echoes, radar, near);
    findings[i] = Finding{};
  }

  /* Each echo starts by hearing every track's plain rate, so that the first to speak has no lead. */
  std::vector<double> totals(count), room;
  std::vector<int> rivals(count);
  bool contested = false;
  for (Index i = 0; i < tracks; i++)
    for (Index k = nodes[i].first; k < nodes[i].first + nodes[i].count; k++) {
      const double rate = prospects[i].existence * (1 + nodes[i].extra);
      totals[pairs[k].echo] += pairs[k].message = fmin(rate * pairs[k].density, STRONGEST);
      contested |= rivals[pairs[k].echo]++ > 0;
    }
  for (int round = 0; round < (contested ? ROUNDS : 1); round++) {
    double change = 0;
    for (Index i = 0; i < tracks; i++)
      if (nodes[i].count)
        change = fmax(change, pass(nodes[i], pairs.data() + nodes[i].first, prospects[i],
                                   totals.data(), findings[i], room));
    if (change < SETTLED) break;
  }

  std::vector<Claim> claims;
  claims.reserve(pairs.size());
  std::vector<double> spare(count), taken(count);
  for (Index i = 0; i < tracks; i++) {
    if (!(findings[i].detected > LIKELY)) continue;
    Pair *own = pairs.data() + nodes[i].first;
    if (prospects[i].rate <= 1)
      keep_to_one(own, nodes[i].count, echoes, totals.data(), findings[i].detected);
    gather(own, nodes[i].count, echoes, clusters, *states[i], spread, findings[i]);
    weigh_doubt(own, nodes[i].count, echoes, findings[i]);
    /* Beside a body that gives one echo, a second may as well be a new neighbour's. */
    const Pair *best = std::max_element(own, own + nodes[i].count,
                                        [](auto &a, auto &b) { return a.share < b.share; });
    for (const Pair *pair = own; pair < own + nodes[i].count; pair++) {
      claims.push_back({i, pair->echo, pair->share});
      if (pair != best && prospects[i].rate <= 1) spare[pair->echo] += pair->message;
      else taken[pair->echo] += pair->share;
    }
  }
  for (Index j = 0; j < count; j++)
    held[2 * j] = 1 - 1 / (1 + fmax(totals[j] - spare[j], 0)), held[2 * j + 1] = taken[j];
  return claims;
}
