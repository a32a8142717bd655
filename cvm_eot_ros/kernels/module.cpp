/* The Python module: it checks the arrays that it is given, and calls the kernels on them. */
#include <algorithm>
#include <new>

#include "arrays.h"
#include "radar.h"
#include "view.h"

namespace {

Index allocated(Index result) { return result < 0 ? throw std::bad_alloc() : result; }

template <class Object>
auto pickling() {
  return py::pickle(
      [](Object &object) {
        Archive archive;
        object.fields(archive);
        return py::bytes(archive.bytes);
      },
      [](const py::bytes &state) {
        Archive archive{std::string(state), true};
        Object object;
        object.fields(archive);
        return object;
      });
}

void bind_points(py::module_ &m) {
  m.def("bin_points", [](const Numbers &points, double x, double y, double size) {
    REQUIRE(width(points) >= 2);
    const double anchor[2] = {x, y};
    Indices cell_of(count(points));
    const Index cells = bin_points(points.data(), count(points), width(points), anchor, size,
                                   cell_of.mutable_data());
    return py::make_tuple(cell_of, allocated(cells));
  });
  m.def("link", [](const Numbers &points, const Numbers &gaps) {
    Indices labels(count(points));
    const Index clusters =
        link_points(rows_of<double[2]>(points), rows_of<double[2]>(gaps, count(points)),
                    count(points), labels.mutable_data());
    return py::make_tuple(labels, allocated(clusters));
  });
  m.def("near_pairs", [](const Numbers &discs, const Numbers &points) {
    for (Index room = 4 * (count(discs) + count(points));;) {
      Indices pairs({Index{2}, room});
      Index *i = pairs.mutable_data();
      const Index found = near_pairs(rows_of<double[3]>(discs), count(discs),
                                     rows_of<double[2]>(points), count(points), i, i + room, room);
      if (found <= room) return py::make_tuple(pairs, found);
      room = found;
    }
  });
  m.def("describe", [](const Numbers &points, const Indices &labels, Index clusters,
                       const Numbers &origin, bool surface) {
    REQUIRE(width(points) >= 2 && labels.size() == count(points) && origin.size() >= 2);
    Numbers moments({clusters, Index{sizeof(Moments) / sizeof(double)}}), steps(clusters);
    Indices outlines({clusters, Index{OUTLINE}});
    allocated(describe(points.data(), count(points), width(points), labels.data(), origin.data(),
                       surface, clusters, writable<Moments>(moments), steps.mutable_data(),
                       reinterpret_cast<Index(*)[OUTLINE]>(outlines.mutable_data())));
    return py::make_tuple(moments, steps, outlines);
  });
  m.def("ground_levels", [](const Numbers &places, const Numbers &plane, const Numbers &levels) {
    REQUIRE(width(places) >= 2 && count(levels) > 0 && count(levels) == width(levels));
    Numbers out(count(places));
    ground_levels(places.data(), count(places), width(places), rows_of<double>(plane, 5),
                  levels.data(), count(levels), out.mutable_data());
    return out;
  });
  m.def("bounds", [](const Numbers &points, const Indices &labels, Index clusters,
                     const Numbers &axes) {
    REQUIRE(labels.size() == count(points) && count(axes) == 2);
    Numbers near({clusters, width(axes)}), far({clusters, width(axes)});
    bounds(rows_of<double[2]>(points), labels.data(), count(points), axes.data(), width(axes),
           clusters, near.mutable_data(), far.mutable_data());
    return py::make_tuple(near, far);
  });
  m.def("pool", [](const Numbers &parts, const Numbers &shares, const Indices &groups, Index size) {
    REQUIRE(within(groups, size) && count(groups) == count(parts));
    Numbers wholes({size, Index{sizeof(Moments) / sizeof(double)}});
    Moments *whole = writable<Moments>(wholes);
    std::fill_n(whole, size, Moments{});
    const Moments *part = rows_of<Moments>(parts);
    const double *share = rows_of<double>(shares, count(parts));
    for (Index i = 0; i < count(parts); i++) pool(part + i, share[i], whole + groups.data()[i]);
    return wholes;
  });
}

void bind_view(py::module_ &m) {
  py::class_<View>(m, "View")
      .def(py::init([](const Numbers &points, const Numbers &heights, const Numbers &origin,
                       double clearance) {
        const bool flat = !heights.size();
        REQUIRE(width(points) >= 3 - flat && (flat || heights.size() == count(points)));
        return View(points.data(), count(points), width(points), flat ? nullptr : heights.data(),
                    rows_of<double>(origin, 3), clearance);
      }))
      .def(pickling<View>())
      .def_readwrite("reach", &View::reach)
      .def("spacing", &View::spacing)
      .def("look",
           [](const View &view, const Numbers &places, double angle, double aside, double margin,
              double slack) {
             py::array_t<int8_t> sights(count(places));
             const auto *place = rows_of<double[3]>(places);
             int8_t *sight = sights.mutable_data();
             for (Index i = 0, n = count(places); i < n; i++)
               sight[i] = view.look(place[i], angle, aside, margin, slack);
             return sights;
           })
      .def("climb", [](const View &view, const Numbers &places, double angle, double aside,
                       double margin, double rise, double step) {
        Numbers tops({count(places), Index{2}});
        const auto *place = rows_of<double[3]>(places);
        auto *top = writable<double[2]>(tops);
        for (Index i = 0, n = count(places); i < n; i++)
          view.climb(place[i], angle, aside, margin, rise, step, top[i]);
        return tops;
      });
}

void bind_radar(py::module_ &m) {
  py::class_<ClutterMap>(m, "ClutterMap")
      .def(py::init([](const Numbers &scales) { return ClutterMap(*rows_of<Scales>(scales, 1)); }))
      .def(pickling<ClutterMap>())
      .def("add", [](ClutterMap &map, double time, const Numbers &origin, const Numbers &clusters) {
        REQUIRE(origin.size() >= 2);
        Numbers verdicts = new_rows<Verdict>(count(clusters)), chances(Index{ClutterMap::RINGS});
        map.add(time, origin.data(), rows_of<Moments>(clusters), count(clusters),
                writable<Verdict>(verdicts));
        for (int k = 0; k < ClutterMap::RINGS; k++) chances.mutable_data()[k] = map.chance(k);
        return py::make_tuple(verdicts, chances);
      });
}

}  // namespace

PYBIND11_MODULE(_kernels, m) {
  bind_tracks(m);
  bind_points(m);
  bind_view(m);
  bind_radar(m);
}
