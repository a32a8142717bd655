/* The bindings of the kernels for a lidar's rays, its cells and its maps. */
#include <algorithm>
#include <cmath>
#include <vector>

#include "bindings.h"
#include "cells.h"
#include "view.h"

namespace {

using namespace cells;
using Singles = py::array_t<float, py::array::c_style>;
using Keys = py::array_t<int64_t, py::array::c_style>;

/* A map has a row for each slot of a square grid. */
Index side_of(const py::array &map) {
  Index side = 1;
  while (side * side < count(map)) side *= 2;
  REQUIRE(side * side == count(map));
  return side;
}

/* A grid is given as its corner and the size of a cell. */
Grid grid_of(const Numbers &grid, const py::array &map) {
  const double *numbers = rows_of<double>(grid, 3);
  return {{numbers[0], numbers[1]}, 1 / numbers[2], side_of(map)};
}

const Plane &plane_of(const Numbers &plane) {
  return *reinterpret_cast<const Plane *>(rows_of<double>(plane, 5));
}

py::tuple landmarks(const Numbers &points, const Indices &outlines, const Mask &sampled,
                    const Numbers &origin, double gap) {
  const Index clusters = count(outlines);
  REQUIRE(width(outlines) == OUTLINE && sampled.size() == OUTLINE && origin.size() >= 2);
  const auto *point = rows_of<double[3]>(points);
  const auto *outline = reinterpret_cast<const Index(*)[OUTLINE]>(outlines.data());
  Numbers tips({clusters, Index{2}, Index{3}}), feet = new_rows<double[3]>(clusters);
  auto *tip = writable<double[2][3]>(tips);
  auto *foot = writable<double[3]>(feet);
  std::vector<double> samples;
  std::vector<Index> owners;
  samples.reserve(3 * outlines.size()), owners.reserve(outlines.size());
  for (Index k = 0; k < clusters; k++) {
    const Index *own = outline[k];
    REQUIRE(own[0] >= 0 && *std::max_element(own, own + OUTLINE) < count(points));
    std::copy_n(point[own[0]], 3, tip[k][0]), std::copy_n(point[own[own[1] >= 0]], 3, tip[k][1]);
    before_nearest(point, own, origin.data(), gap, foot[k]);
    for (int slot = 0; slot < OUTLINE && own[slot] >= 0; slot++)
      if (sampled.data()[slot])
        samples.insert(samples.end(), point[own[slot]], point[own[slot]] + 3), owners.push_back(k);
  }
  const Index size = owners.size();
  return py::make_tuple(tips, feet, Numbers({size, Index{3}}, samples.data()),
                        Indices(size, owners.data()));
}

void bind_cells(py::module_ &m) {
  m.def("gather_cells", [](const Numbers &points, const Numbers &heights, const Numbers &origin,
                           double x, double y, double size) {
    const Index n = count(points);
    REQUIRE(origin.size() >= 2 && (!heights.size() || heights.size() == n));
    const double (*point)[3] = rows_of<double[3]>(points), anchor[2] = {x, y};
    Indices cell_of(n);
    const Index k = bin_points(*point, n, 3, anchor, size, cell_of.mutable_data());
    Numbers rays = new_rows<double[2]>(k), places = new_rows<double[3]>(k);
    Numbers ranges(k), counts(k), peaks(k), bottoms(k);
    gather(point, heights.size() ? heights.data() : nullptr, cell_of.data(), n, origin.data(),
           {writable<double[2]>(rays), ranges.mutable_data(), counts.mutable_data(),
            writable<double[3]>(places), peaks.mutable_data(), bottoms.mutable_data()},
           k);
    return py::make_tuple(cell_of, rays, ranges, counts, places, peaks, bottoms);
  });
  m.def("in_sector", [](const Numbers &offsets, double middle, double half, double margin) {
    Mask inside(count(offsets));
    in_sector(rows_of<double[2]>(offsets), count(offsets), middle, half, margin,
              inside.mutable_data());
    return inside;
  });
  m.def("landmarks", landmarks);
  m.def("highest_near", [](const Numbers &points, const Numbers &values, double reach) {
    Numbers out(count(points));
    highest_near(rows_of<double[2]>(points), rows_of<double>(values, count(points)), count(points),
                 reach, out.mutable_data());
    return out;
  });
}

void bind_ground(py::module_ &m) {
  m.def("ground_under", [](const Numbers &places, const Numbers &plane, const Numbers &levels) {
    REQUIRE(width(places) >= 2 && count(levels) > 0 && count(levels) == width(levels));
    Numbers out(count(places));
    ground_under(places.data(), count(places), width(places), plane_of(plane), levels.data(),
                 count(levels), out.mutable_data());
    return out;
  });
  m.def("over_ground", [](const Numbers &points, const Numbers &plane, const Numbers &levels,
                          double tolerance) {
    REQUIRE(count(levels) > 0 && count(levels) == width(levels));
    Numbers heights(count(points));
    const Index near = over_ground(rows_of<double[3]>(points), count(points), plane_of(plane),
                                   levels.data(), count(levels), tolerance, heights.mutable_data());
    return py::make_tuple(heights, near);
  });
  m.def("on_plane", [](const Numbers &points, const Numbers &plane, Index side) {
    REQUIRE(side > 0);
    Indices cell_of(count(points));
    Numbers heights(count(points));
    on_plane(rows_of<double[3]>(points), count(points), plane_of(plane), side,
             cell_of.mutable_data(), heights.mutable_data());
    return py::make_tuple(cell_of, heights);
  });
}

void bind_maps(py::module_ &m) {
  m.def("recall", [](const Singles &map, const Numbers &grid, const Numbers &places) {
    REQUIRE(width(map) * sizeof(float) == sizeof(Occupancy));
    Singles weights(count(places)), changed(count(places));
    recall(reinterpret_cast<const Occupancy *>(map.data()), grid_of(grid, map),
           rows_of<double[2]>(places), count(places), weights.mutable_data(),
           changed.mutable_data());
    return py::make_tuple(weights, changed);
  });
  m.def(
      "occupy",
      [](Singles &map, const Numbers &grid, const Numbers &places, const Mask &changed,
         double jitter, double now, double gain) {
        REQUIRE(width(map) * sizeof(float) == sizeof(Occupancy) && changed.size() == count(places));
        occupy(reinterpret_cast<Occupancy *>(map.mutable_data()), grid_of(grid, map),
               rows_of<double[2]>(places), changed.data(), count(places), jitter, now, gain);
      },
      py::arg().noconvert(), py::arg(), py::arg(), py::arg(), py::arg(), py::arg(), py::arg());
  m.def("beside", [](const Keys &keys, const Numbers &seen,
                     const py::array_t<int8_t, py::array::c_style> &votes, const Indices &slots,
                     int least, double since) {
    REQUIRE(keys.size() == count(keys) && seen.size() == count(keys) &&
            votes.size() == count(keys));
    REQUIRE(within(slots, count(keys)));
    Mask found(count(slots));
    beside(keys.data(), seen.data(), votes.data(), side_of(keys), slots.data(), count(slots), least,
           since, found.mutable_data());
    return found;
  });
  m.def(
      "visit",
      [](Keys &keys, Numbers &seen, const Numbers &grid, const Numbers &places, double now) {
        REQUIRE(width(keys) == 1 && seen.size() == keys.size());
        Indices slots(count(places));
        Numbers idle(count(places));
        visit(keys.mutable_data(), seen.mutable_data(), grid_of(grid, keys),
              rows_of<double[3]>(places), count(places), now, slots.mutable_data(),
              idle.mutable_data());
        return py::make_tuple(slots, idle);
      },
      py::arg().noconvert(), py::arg().noconvert(), py::arg(), py::arg(), py::arg());
}

void vote(const View &view, Numbers &votes, const Numbers &places, const Numbers &worth,
          double lead, double angle, double aside, double margin, double slack) {
  const auto *place = rows_of<double[3]>(places, count(votes));
  const auto *of_sight = rows_of<double[2]>(worth, SIGHTS);
  auto *vote = writable<double[2]>(votes);
  std::vector<Index> open(count(places));
  std::vector<double> asked(3 * open.size());
  Index size = 0;
  for (size_t i = 0; i < open.size(); i++) {
    open[size] = i, std::copy_n(place[i], 3, &asked[3 * size]);
    size += std::fabs(vote[i][0] - vote[i][1]) <= lead;
  }
  std::vector<Sight> sights(size);
  view.look(reinterpret_cast<double (*)[3]>(asked.data()), size, {}, {angle, aside}, margin, slack,
            sights.data());
  for (Index k = 0; k < size; k++)
    for (int side = 0; side < 2; side++) vote[open[k]][side] += of_sight[sights[k]][side];
}

void bind_view(py::module_ &m) {
  py::class_<View>(m, "View")
      .def(py::init([](const Numbers &points, const Numbers &heights, const Numbers &origin,
                       double clearance) {
        const bool flat = !heights.size();
        REQUIRE(flat || heights.size() == count(points));
        return View(rows_of<double[3]>(points), count(points), flat ? nullptr : heights.data(),
                    rows_of<double>(origin, 3), clearance);
      }))
      .def(pickling<View>())
      .def_readwrite("reach", &View::reach)
      .def_readwrite("facing", &View::facing)
      .def_readwrite("half_view", &View::half_view)
      .def("spacing", &View::spacing)
      .def("look",
           [](const View &view, const Numbers &places, double cos, double sin, double angle,
              double margin, double slack) {
             py::array_t<int8_t> sights(count(places));
             view.look(rows_of<double[3]>(places), count(places), {cos, sin}, {angle, 0}, margin,
                       slack, reinterpret_cast<Sight *>(sights.mutable_data()));
             return sights;
           })
      .def("vote", vote, py::arg().noconvert(), py::arg(), py::arg(), py::arg(), py::arg(),
           py::arg(), py::arg(), py::arg())
      .def("climb", [](const View &view, const Numbers &places, const Numbers &heights,
                       double angle, double aside, double margin, double rise, double step,
                       double most, double ceiling) {
        Numbers tops = new_rows<double[2]>(count(places));
        const auto *place = rows_of<double[3]>(places);
        const double *height = rows_of<double>(heights, count(places));
        auto *top = writable<double[2]>(tops);
        std::vector<double> enough(count(places));
        for (size_t i = 0; i < enough.size(); i++) enough[i] = ceiling - height[i];
        view.climb(place, enough.data(), count(places), {angle, aside}, margin, rise, step, top);
        for (Index i = 0, n = count(places); i < n; i++)
          for (double &bound : top[i]) bound = height[i] + std::min(bound, most);
        return tops;
      });
}

}  // namespace

void bind_lidar(py::module_ &m) {
  bind_cells(m);
  bind_ground(m);
  bind_maps(m);
  bind_view(m);
}
