/* Group-by reductions: sums, extremes and extents over labelled items. An item's label is its
 * group, or -1 for none. The loops are short, so they stand with their bindings. */
#include "common.h"

namespace {

constexpr int DIRECTIONS = 16; /* along which a group's extent is measured, as in Python */

/* Call `visit` with the index and the group of each item that is in a group. */
template <class Visit>
void each_item(const Indices &labels, Index items, Index groups, Visit visit) {
  REQUIRE(labels.size() == items);
  const Index *label = labels.data();
  for (Index i = 0; i < items; i++)
    if (size_t(label[i]) < size_t(groups)) visit(i, label[i]);
}

Numbers filled(Numbers array, double value) {
  std::fill_n(array.mutable_data(), array.size(), value);
  return array;
}

template <class Combine>
Numbers reduced(const Indices &labels, const Strided &values, Index groups, double start,
                Combine combine) {
  const auto value = values.unchecked<1>();
  Numbers out = filled(Numbers(groups), start);
  double *result = out.mutable_data();
  each_item(labels, value.shape(0), groups,
            [&](Index i, Index k) { result[k] = combine(result[k], value(i)); });
  return out;
}

template <class Chosen>
Numbers counted(const Indices &labels, Index items, Index groups, Chosen chosen) {
  Numbers out(groups);
  std::vector<Index> counts(groups); /* Integers add up several times faster than doubles. */
  each_item(labels, items, groups, [&](Index i, Index k) { counts[k] += chosen(i); });
  std::copy(counts.begin(), counts.end(), out.mutable_data());
  return out;
}

py::tuple renumbered(const Indices &labels) {
  const Index items = labels.size(), *label = labels.data();
  const Index groups = items ? std::max<Index>(*std::max_element(label, label + items), -1) + 1 : 0;
  std::vector<Index> numbers(groups);
  each_item(labels, items, groups, [&](Index, Index k) { numbers[k]++; });
  Numbers sizes(groups - std::count(numbers.begin(), numbers.end(), 0));
  Index used = 0;
  for (Index &number : numbers)
    if (number) sizes.mutable_data()[used] = number, number = used++;
  Indices out(items);
  Index *renamed = out.mutable_data();
  for (Index i = 0; i < items; i++) renamed[i] = label[i] < 0 ? -1 : numbers[label[i]];
  return py::make_tuple(out, sizes);
}

template <class Values>
Values broadcast(const Indices &labels, const Values &values, typename Values::value_type none) {
  Values out(labels.size());
  auto *result = out.mutable_data();
  const auto *value = values.data();
  std::fill_n(result, out.size(), none);
  each_item(labels, labels.size(), values.size(), [&](Index i, Index k) { result[i] = value[k]; });
  return out;
}

Numbers centres(const Indices &labels, const Numbers &points, Index groups) {
  const auto *point = rows_of<Vec2>(points);
  Numbers out = filled(new_rows<Vec2>(groups), 0);
  auto *centre = writable<Vec2>(out);
  std::vector<double> size(groups);
  each_item(labels, count(points), groups, [&](Index i, Index k) {
    centre[k][0] += point[i][0], centre[k][1] += point[i][1], size[k]++;
  });
  for (Index k = 0; k < groups; k++) centre[k][0] /= size[k], centre[k][1] /= size[k];
  return out;
}

/* Return the quantile of each group's values that has `share` of them above it. */
Numbers nearly_highest(const Indices &labels, const Strided &values, Index groups, double share) {
  REQUIRE(share >= 0 && share < 1);
  const auto value = values.unchecked<1>();
  Numbers out = filled(Numbers(groups), -INFINITY);
  std::vector<Index> ends(groups + 1);
  std::vector<double> sorted(value.shape(0));
  each_item(labels, value.shape(0), groups, [&](Index, Index k) { ends[k + 1]++; });
  for (Index k = 0; k < groups; k++) ends[k + 1] += ends[k];
  each_item(labels, value.shape(0), groups,
            [&](Index i, Index k) { sorted[ends[k]++] = std::fmax(value(i), -INFINITY); });
  for (Index k = 0, start = 0; k < groups; start = ends[k++]) {
    if (start == ends[k]) continue;
    double *end = sorted.data() + ends[k], *chosen = end - 1 - Index(share * (ends[k] - start));
    std::nth_element(sorted.data() + start, chosen, end);
    out.mutable_data()[k] = *chosen;
  }
  return out;
}

py::tuple group_bounds(const Indices &labels, const Numbers &points, Index groups,
                       const Numbers &axes) {
  using Row = double[DIRECTIONS];
  const auto *point = rows_of<Vec2>(points);
  const Row *axis = rows_of<Row>(axes, 2);
  Numbers nears = filled(new_rows<Row>(groups), INFINITY),
          fars = filled(new_rows<Row>(groups), -INFINITY);
  Row *near = writable<Row>(nears), *far = writable<Row>(fars);
  each_item(labels, count(points), groups, [&](Index i, Index k) {
    const double x = point[i][0], y = point[i][1];
    double *__restrict low = near[k], *__restrict high = far[k];
#pragma GCC unroll 1 /* If it is unrolled, GCC does not vectorise it. */
    for (int d = 0; d < DIRECTIONS; d++) {
      const double along = x * axis[0][d] + y * axis[1][d];
      low[d] = along < low[d] ? along : low[d], high[d] = along > high[d] ? along : high[d];
    }
  });
  return py::make_tuple(nears, fars);
}

Mask fit_within(const Numbers &spans, double length, double max_width, double skew) {
  const auto *span = rows_of<double[DIRECTIONS]>(spans);
  Mask out(count(spans));
  bool *fits = out.mutable_data();
  for (Index k = 0; k < count(spans); k++) {
    fits[k] = false;
    for (int d = 0; d < DIRECTIONS && !fits[k]; d++)
      fits[k] = span[k][d] <= length &&
                span[k][(d + DIRECTIONS / 2) % DIRECTIONS] <= max_width + skew * span[k][d];
  }
  return out;
}

/* Return each group's greatest span, and the direction of that span. */
py::tuple longest(const Numbers &nears, const Numbers &fars, const Numbers &axes) {
  using Row = double[DIRECTIONS];
  const Row *near = rows_of<Row>(nears), *far = rows_of<Row>(fars, count(nears));
  const Row *axis = rows_of<Row>(axes, 2);
  Numbers lengths(count(nears)), directions = new_rows<Vec2>(count(nears));
  auto *direction = writable<Vec2>(directions);
  for (Index k = 0; k < count(nears); k++) {
    Row spans;
    for (int d = 0; d < DIRECTIONS; d++) spans[d] = far[k][d] - near[k][d];
    const int d = std::max_element(spans, spans + DIRECTIONS) - spans;
    lengths.mutable_data()[k] = spans[d], direction[k][0] = axis[0][d],
    direction[k][1] = axis[1][d];
  }
  return py::make_tuple(lengths, directions);
}

using Extent = std::pair<double, double>;

std::vector<Extent> extents(const Indices &labels, const Numbers &points, const Vec2 *direction,
                            Index groups) {
  const auto *point = rows_of<Vec2>(points);
  std::vector<Extent> all(groups, {INFINITY, -INFINITY});
  each_item(labels, count(points), groups, [&](Index i, Index k) {
    const double along = point[i][0] * direction[k][0] + point[i][1] * direction[k][1];
    all[k] = {std::min(all[k].first, along), std::max(all[k].second, along)};
  });
  return all;
}

Numbers spans_along(const Indices &labels, const Numbers &points, const Numbers &directions) {
  Numbers spans(count(directions));
  double *span = spans.mutable_data();
  for (const auto &[near, far] : extents(labels, points, rows_of<Vec2>(directions), spans.size()))
    *span++ = far - near;
  return spans;
}

/* Return the pairs of groups of which the second is hidden by the first, seen from (0, 0). */
py::tuple behind(const Indices &labels, const Numbers &points, const Mask &fronts,
                 const Mask &backs, double reach) {
  const Index groups = fronts.size();
  REQUIRE(backs.size() == groups);
  const Numbers middles = centres(labels, points, groups);
  const auto *centre = rows_of<Vec2>(middles);
  std::vector<double> ranges(groups), lefts(2 * groups);
  std::vector<Index> candidates, front, back;
  for (Index k = 0; k < groups; k++) {
    const auto [x, y] = centre[k];
    ranges[k] = std::sqrt(x * x + y * y) + 1e-9;
    lefts[2 * k] = -y / ranges[k], lefts[2 * k + 1] = x / ranges[k];
    if (backs.data()[k]) candidates.push_back(k);
  }
  const auto lateral = extents(labels, points, as<Vec2>(lefts), groups);
  for (Index k = 0; k < groups; k++) {
    if (!fronts.data()[k]) continue;
    for (const Index j : candidates) {
      const double *a = centre[k], *b = centre[j], x = b[0] - a[0], y = b[1] - a[1];
      if (!(x * x + y * y <= reach * reach && ranges[j] > ranges[k])) continue;
      const double aside = (b[1] * a[0] - b[0] * a[1]) / ranges[j];
      if (aside > lateral[k].first && aside < lateral[k].second)
        front.push_back(k), back.push_back(j);
    }
  }
  return py::make_tuple(Indices(front.size(), front.data()), Indices(back.size(), back.data()));
}

py::tuple nearest(const Indices &labels, const Numbers &points, const Indices &groups,
                  const Numbers &centres, double reach) {
  REQUIRE(groups.size() == count(centres));
  const auto *point = rows_of<Vec2>(points), *centre = rows_of<Vec2>(centres);
  const Index *group = groups.data(), options = groups.size();
  Indices chosen(count(points));
  Numbers distances = filled(Numbers(count(points)), INFINITY);
  Index *choice = chosen.mutable_data();
  double *distance = distances.mutable_data();
  std::fill_n(choice, count(points), -1);
  each_item(labels, count(points), PTRDIFF_MAX, [&](Index i, Index k) {
    for (Index j = 0; j < options; j++) {
      if (group[j] != k) continue;
      const double x = point[i][0] - centre[j][0], y = point[i][1] - centre[j][1];
      const double apart = std::sqrt(x * x + y * y);
      if (apart <= reach && apart < distance[i]) distance[i] = apart, choice[i] = j;
    }
  });
  return py::make_tuple(chosen, distances);
}

}  // namespace

void bind_groups(py::module_ &m) {
  m.def("group_sizes", [](const Indices &labels, Index groups) {
    return counted(labels, labels.size(), groups, [](Index) { return true; });
  });
  m.def("group_counts", [](const Indices &labels, const Mask &chosen, Index groups) {
    return counted(labels, chosen.size(), groups,
                   [flags = chosen.data()](Index i) { return flags[i]; });
  });
  m.def("group_totals", [](const Indices &labels, const Strided &values, Index groups) {
    return reduced(labels, values, groups, 0, [](double a, double b) { return a + b; });
  });
  m.def("group_highest", [](const Indices &labels, const Strided &values, Index groups) {
    return reduced(labels, values, groups, -INFINITY,
                   [](double a, double b) { return std::max(a, b); });
  });
  m.def("group_lowest", [](const Indices &labels, const Strided &values, Index groups) {
    return reduced(labels, values, groups, INFINITY,
                   [](double a, double b) { return std::min(a, b); });
  });
  m.def("group_nearly_highest", nearly_highest);
  m.def("group_centres", centres);
  m.def("group_bounds", group_bounds);
  m.def("group_longest", longest);
  m.def("group_spans", spans_along);
  m.def("group_behind", behind);
  m.def("group_nearest", nearest);
  m.def("group_members",
        [](const Indices &labels, const Mask &chosen) { return broadcast(labels, chosen, false); });
  m.def("regroup", [](const Indices &labels, const Indices &parents) {
    return broadcast(labels, parents, -1);
  });
  m.def("renumbered", renumbered);
  m.def("fit_within", fit_within);
}
