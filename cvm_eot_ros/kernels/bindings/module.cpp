/* The Python module `_kernels`, with the bindings for clustering, summaries and the clutter map.
 * Every binding checks the shapes of its arrays before it calls a kernel. */
#include "clustering.h"
#include "common.h"
#include "radar.h"
#include "summary.h"

namespace {

using summary::Record;

py::tuple cluster_labels(const Vec2 *points, const Vec2 *gaps, Index size) {
  Indices labels(size);
  return py::make_tuple(labels, link_points(points, gaps, size, labels.mutable_data()));
}

void bind_clustering(py::module_ &m) {
  m.def("bin_points", [](const Numbers &points, double x, double y, double size) {
    REQUIRE(width(points) >= 2);
    const double anchor[2] = {x, y};
    Indices cell_of(count(points));
    const Index cells = bin_points(points.data(), count(points), width(points), anchor, size,
                                   cell_of.mutable_data());
    Indices first(cells);
    for (Index i = count(points) - 1; i >= 0; i--) first.mutable_data()[cell_of.data()[i]] = i;
    return py::make_tuple(first, cell_of);
  });
  m.def("link_within", [](const Numbers &points, double gap) {
    REQUIRE(width(points) >= 2);
    const Index n = count(points), stride = width(points);
    std::vector<double> places(2 * n), gaps(2 * n, gap);
    for (Index i = 0; i < n; i++) std::copy_n(points.data() + i * stride, 2, &places[2 * i]);
    return cluster_labels(as<Vec2>(places), as<Vec2>(gaps), n);
  });
  m.def("link", [](const Numbers &points, const Numbers &gaps) {
    return cluster_labels(rows_of<Vec2>(points), rows_of<Vec2>(gaps, count(points)), count(points));
  });
  m.def("near_pairs", [](const Numbers &discs, const Numbers &points) {
    for (Index capacity = 4 * (count(discs) + count(points));;) {
      Indices pairs({Index{2}, capacity});
      Index *i = pairs.mutable_data();
      const Index found = near_pairs(rows_of<Vec3>(discs), count(discs), rows_of<Vec2>(points),
                                     count(points), i, i + capacity, capacity);
      if (found <= capacity) return py::make_tuple(pairs, found);
      capacity = found;
    }
  });
  m.def("describe", [](const Numbers &points, const Indices &labels, Index clusters,
                       const Numbers &origin, bool surface) {
    REQUIRE(width(points) >= 2 && labels.size() == count(points) && origin.size() >= 2);
    Numbers records = new_rows<Record>(clusters);
    Indices outlines({clusters, Index{OUTLINE}});
    std::vector<Moments> moments(clusters);
    std::vector<double> steps(clusters);
    auto *chosen = reinterpret_cast<Index(*)[OUTLINE]>(outlines.mutable_data());
    describe(points.data(), count(points), width(points), labels.data(), origin.data(), surface,
             clusters, moments.data(), steps.data(), chosen);
    Record *record = writable<Record>(records);
    for (Index k = 0; k < clusters; k++) {
      record[k] = {}, record[k].moments = moments[k], record[k].ray_step = steps[k];
      summary::fill_outline(points.data(), width(points), chosen[k], record[k]);
    }
    return py::make_tuple(records, outlines);
  });
  m.def("pool", [](const Numbers &parts, const Numbers &shares, const Indices &groups, Index size) {
    REQUIRE(within(groups, size) && count(groups) == count(parts));
    Numbers pooled({size, Index{sizeof(Moments) / sizeof(double)}});
    Moments *group = writable<Moments>(pooled);
    std::fill_n(group, size, Moments{});
    const Moments *part = rows_of<Moments>(parts);
    const double *share = rows_of<double>(shares, count(parts));
    for (Index i = 0; i < count(parts); i++) pool(part + i, share[i], group + groups.data()[i]);
    return pooled;
  });
}

void bind_summaries(py::module_ &m) {
  m.def("totals", [](const Numbers &clusters) {
    const summary::Totals all = summary::totals(rows_of<Record>(clusters), count(clusters));
    return py::make_tuple(all.widest_offset, all.most_points, all.degrees_of_freedom,
                          all.scatter_to_noise);
  });
  m.def("polar_noise", [](const Numbers &positions, const Numbers &origin, const Numbers &fixed,
                          double range, double bearing) {
    REQUIRE(origin.size() >= 2);
    Numbers noise = new_rows<Vec3>(count(positions));
    summary::polar_noise(rows_of<Vec2>(positions), count(positions), origin.data(),
                         rows_of<double>(fixed, 3), range, bearing, writable<Vec3>(noise));
    return noise;
  });
  m.def("least_variance", [](const Numbers &clusters) {
    return summary::least_variance(rows_of<Record>(clusters), count(clusters));
  });
  m.def("faulty_column", [](const Numbers &clusters, const Numbers &limits) {
    const auto *limit = rows_of<summary::Row>(limits, 2);
    return summary::faulty_column(rows_of<Record>(clusters), count(clusters), limit[0], limit[1]);
  });
}

summary::Rounding rounding(const Numbers &precision, double step, const Numbers &origin) {
  const auto *rows = rows_of<summary::Row>(precision, 3);
  return {*reinterpret_cast<const summary::Precision *>(rows), step, rows_of<double>(origin, 2)};
}

void bind_packing(py::module_ &m) {
  m.def("quantise",
        [](const Numbers &clusters, const Numbers &precision, double step, const Numbers &origin) {
          const Record *records = rows_of<Record>(clusters);
          Int64s numbers(summary::packed_size(records, count(clusters)));
          summary::quantise(records, count(clusters), rounding(precision, step, origin),
                            numbers.mutable_data());
          return numbers;
        });
  m.def("restore",
        [](const Int64s &numbers, Index clusters, const Numbers &precision, double step,
           const Numbers &origin) -> py::object {
          if (clusters > numbers.size()) return py::none();
          Numbers records = new_rows<Record>(clusters);
          const bool fits =
              summary::restore(numbers.data(), numbers.size(), rounding(precision, step, origin),
                               writable<Record>(records), clusters);
          return fits ? py::object(records) : py::none();
        });
  m.def("to_planes", [](const Int64s &numbers) {
    return py::bytes(summary::to_planes(numbers.data(), numbers.size()));
  });
  m.def("from_planes", [](std::string_view planes) {
    REQUIRE(!planes.empty() && planes[0] > 0 && planes[0] <= 8);
    Int64s numbers(Index(planes.size() - 1) / planes[0]);
    summary::from_planes(reinterpret_cast<const uint8_t *>(planes.data()) + 1, planes[0],
                         numbers.size(), numbers.mutable_data());
    return numbers;
  });
}

void bind_clutter_map(py::module_ &m) {
  py::class_<ClutterTracker>(m, "ClutterTracker")
      .def(py::init(
          [](const Numbers &scales) { return ClutterTracker(*rows_of<Scales>(scales, 1)); }))
      .def(pickling<ClutterTracker>())
      .def("add",
           [](ClutterTracker &map, double time, const Numbers &origin, const Numbers &clusters) {
             REQUIRE(origin.size() >= 2);
             Numbers estimates = new_rows<ClutterEstimate>(count(clusters)),
                     chances(Index{ClutterTracker::RINGS});
             const Record *records = rows_of<Record>(clusters);
             std::vector<Moments> moments(count(clusters));
             for (Index i = 0; i < count(clusters); i++) moments[i] = records[i].moments;
             map.add(time, origin.data(), moments.data(), count(clusters),
                     writable<ClutterEstimate>(estimates));
             for (int k = 0; k < ClutterTracker::RINGS; k++)
               chances.mutable_data()[k] = map.detection_probability(k);
             return py::make_tuple(estimates, chances);
           });
}

}  // namespace

PYBIND11_MODULE(_kernels, m) {
  bind_tracks(m);
  bind_clustering(m);
  bind_summaries(m);
  bind_packing(m);
  bind_clouds(m);
  bind_groups(m);
  bind_lidar(m);
  bind_clutter_map(m);
}
