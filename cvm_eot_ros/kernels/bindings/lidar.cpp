/* The bindings for a lidar's voxel grid, ground segmentation, background model and range image. */
#include "background.h"
#include "clustering.h"
#include "common.h"
#include "ground.h"
#include "range_image.h"
#include "voxel_grid.h"

namespace {

using Singles = py::array_t<float, py::array::c_style>;

/* Return the side of the square grid that has one slot for each row of `map`. */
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

const GroundPlane &plane_of(const Numbers &plane) {
  return *reinterpret_cast<const GroundPlane *>(rows_of<double>(plane, 5));
}

/* Return the places at which each outline is tested for occlusion: its two ends, a place in front
 * of its nearest point, and a sample of its points together with their clusters. */
py::tuple probe_points(const Numbers &points, const Indices &outlines, const Mask &sampled,
                       const Numbers &origin, double gap) {
  const Index clusters = count(outlines);
  REQUIRE(width(outlines) == OUTLINE && sampled.size() == OUTLINE && origin.size() >= 2);
  const auto *point = rows_of<Vec3>(points);
  const auto *outline = reinterpret_cast<const Index(*)[OUTLINE]>(outlines.data());
  Numbers ends({clusters, Index{2}, Index{3}}), feet = new_rows<Vec3>(clusters);
  auto *end = writable<double[2][3]>(ends);
  auto *foot = writable<Vec3>(feet);
  std::vector<double> samples;
  std::vector<Index> owners;
  samples.reserve(3 * outlines.size()), owners.reserve(outlines.size());
  for (Index k = 0; k < clusters; k++) {
    const Index *own = outline[k];
    REQUIRE(own[0] >= 0 && *std::max_element(own, own + OUTLINE) < count(points));
    std::copy_n(point[own[0]], 3, end[k][0]), std::copy_n(point[own[own[1] >= 0]], 3, end[k][1]);
    before_nearest(point, own, origin.data(), gap, foot[k]);
    for (int slot = 0; slot < OUTLINE && own[slot] >= 0; slot++)
      if (sampled.data()[slot])
        samples.insert(samples.end(), point[own[slot]], point[own[slot]] + 3), owners.push_back(k);
  }
  const Index size = owners.size();
  return py::make_tuple(ends, feet, Numbers({size, Index{3}}, samples.data()),
                        Indices(size, owners.data()));
}

/* Add the `worth` of each place's visibility to its two votes, unless one already leads by
 * `lead`. */
void vote(const RayGrid &image, Numbers &votes, const Numbers &places, const Numbers &worth,
          double lead, double angle, double lateral, double margin, double slack) {
  const auto *place = rows_of<Vec3>(places, count(votes));
  const auto *worth_of = rows_of<Vec2>(worth, VISIBILITIES);
  auto *vote = writable<Vec2>(votes);
  std::vector<Index> undecided(count(places));
  std::vector<double> queries(3 * undecided.size());
  Index size = 0;
  for (size_t i = 0; i < undecided.size(); i++) {
    undecided[size] = i, std::copy_n(place[i], 3, &queries[3 * size]);
    size += std::fabs(vote[i][0] - vote[i][1]) <= lead;
  }
  std::vector<Visibility> seen(size);
  image.visibility(as<Vec3>(queries), size, {}, {angle, lateral}, margin, slack, seen.data());
  for (Index k = 0; k < size; k++)
    for (int side = 0; side < 2; side++) vote[undecided[k]][side] += worth_of[seen[k]][side];
}

}  // namespace

void bind_lidar(py::module_ &m) {
  m.def("voxelise", [](const Numbers &points, const Numbers &heights, const Numbers &origin,
                       double x, double y, double size) {
    const Index n = count(points);
    REQUIRE(origin.size() >= 2 && (!heights.size() || heights.size() == n));
    const Vec3 *point = rows_of<Vec3>(points);
    const Vec2 anchor = {x, y};
    Indices cell_of(n);
    const Index k = bin_points(*point, n, 3, anchor, size, cell_of.mutable_data());
    Numbers rays = new_rows<Vec2>(k), places = new_rows<Vec3>(k);
    Numbers ranges(k), counts(k), peaks(k), bottoms(k);
    const Cells cells{writable<Vec2>(rays),  writable<Vec3>(places), ranges.mutable_data(),
                      counts.mutable_data(), peaks.mutable_data(),   bottoms.mutable_data()};
    const double *height = heights.size() ? heights.data() : nullptr;
    describe_cells(point, height, cell_of.data(), n, origin.data(), cells, k);
    return py::make_tuple(cell_of, rays, ranges, counts, places, peaks, bottoms);
  });
  m.def("in_sector", [](const Numbers &offsets, double middle, double half, double margin) {
    Mask inside(count(offsets));
    in_sector(rows_of<Vec2>(offsets), count(offsets), middle, half, margin, inside.mutable_data());
    return inside;
  });
  m.def("probe_points", probe_points);
  m.def("highest_near", [](const Numbers &points, const Numbers &values, double reach) {
    Numbers out(count(points));
    highest_near(rows_of<Vec2>(points), rows_of<double>(values, count(points)), count(points),
                 reach, out.mutable_data());
    return out;
  });

  m.def("ground_height", [](const Numbers &places, const Numbers &plane, const Numbers &levels) {
    REQUIRE(width(places) >= 2 && count(levels) > 0 && count(levels) == width(levels));
    Numbers out(count(places));
    ground_height(places.data(), count(places), width(places), plane_of(plane), levels.data(),
                  count(levels), out.mutable_data());
    return out;
  });
  m.def("height_above_ground",
        [](const Numbers &points, const Numbers &plane, const Numbers &levels, double tolerance) {
          REQUIRE(count(levels) > 0 && count(levels) == width(levels));
          Numbers heights(count(points));
          const Index near =
              height_above_ground(rows_of<Vec3>(points), count(points), plane_of(plane),
                                  levels.data(), count(levels), tolerance, heights.mutable_data());
          return py::make_tuple(heights, near);
        });
  m.def("height_above_plane", [](const Numbers &points, const Numbers &plane, Index side) {
    REQUIRE(side > 0);
    Indices cell_of(count(points));
    Numbers heights(count(points));
    height_above_plane(rows_of<Vec3>(points), count(points), plane_of(plane), side,
                       cell_of.mutable_data(), heights.mutable_data());
    return py::make_tuple(cell_of, heights);
  });

  m.def("read_occupancy", [](const Singles &map, const Numbers &grid, const Numbers &places) {
    REQUIRE(width(map) * sizeof(float) == sizeof(Occupancy));
    Singles weights(count(places)), changed(count(places));
    read_occupancy(reinterpret_cast<const Occupancy *>(map.data()), grid_of(grid, map),
                   rows_of<Vec2>(places), count(places), weights.mutable_data(),
                   changed.mutable_data());
    return py::make_tuple(weights, changed);
  });
  m.def(
      "update_occupancy",
      [](Singles &map, const Numbers &grid, const Numbers &places, const Mask &changed,
         double jitter, double now, double gain) {
        REQUIRE(width(map) * sizeof(float) == sizeof(Occupancy) && changed.size() == count(places));
        update_occupancy(reinterpret_cast<Occupancy *>(map.mutable_data()), grid_of(grid, map),
                         rows_of<Vec2>(places), changed.data(), count(places), jitter, now, gain);
      },
      py::arg().noconvert(), py::arg(), py::arg(), py::arg(), py::arg(), py::arg(), py::arg());
  m.def("next_to_background", [](const Int64s &keys, const Numbers &seen,
                                 const py::array_t<int8_t, py::array::c_style> &votes,
                                 const Indices &slots, int least, double since) {
    REQUIRE(keys.size() == count(keys) && seen.size() == count(keys) &&
            votes.size() == count(keys));
    REQUIRE(within(slots, count(keys)));
    Mask found(count(slots));
    next_to_background(keys.data(), seen.data(), votes.data(), side_of(keys), slots.data(),
                       count(slots), least, since, found.mutable_data());
    return found;
  });
  m.def(
      "visit_cells",
      [](Int64s &keys, Numbers &seen, const Numbers &grid, const Numbers &places, double now) {
        REQUIRE(width(keys) == 1 && seen.size() == keys.size());
        Indices slots(count(places));
        Numbers idle(count(places));
        visit_cells(keys.mutable_data(), seen.mutable_data(), grid_of(grid, keys),
                    rows_of<Vec3>(places), count(places), now, slots.mutable_data(),
                    idle.mutable_data());
        return py::make_tuple(slots, idle);
      },
      py::arg().noconvert(), py::arg().noconvert(), py::arg(), py::arg(), py::arg());

  py::class_<RayGrid>(m, "RayGrid")
      .def(py::init([](const Numbers &points, const Numbers &heights, const Numbers &origin,
                       double clearance) {
        const bool flat = !heights.size();
        REQUIRE(flat || heights.size() == count(points));
        return RayGrid(rows_of<Vec3>(points), count(points), flat ? nullptr : heights.data(),
                       rows_of<double>(origin, 3), clearance);
      }))
      .def(pickling<RayGrid>())
      .def_readwrite("reach", &RayGrid::reach)
      .def_readwrite("facing", &RayGrid::facing)
      .def_readwrite("half_view", &RayGrid::half_view)
      .def("spacing", &RayGrid::spacing)
      .def("visibility",
           [](const RayGrid &image, const Numbers &places, double cos, double sin, double angle,
              double margin, double slack) {
             py::array_t<int8_t> seen(count(places));
             image.visibility(rows_of<Vec3>(places), count(places), {cos, sin}, {angle, 0}, margin,
                              slack, reinterpret_cast<Visibility *>(seen.mutable_data()));
             return seen;
           })
      .def("vote", vote, py::arg().noconvert(), py::arg(), py::arg(), py::arg(), py::arg(),
           py::arg(), py::arg(), py::arg())
      .def("height_bounds", [](const RayGrid &image, const Numbers &places, const Numbers &heights,
                               double angle, double lateral, double margin, double rise,
                               double step, double most, double ceiling) {
        Numbers tops = new_rows<Vec2>(count(places));
        const auto *place = rows_of<Vec3>(places);
        const double *height = rows_of<double>(heights, count(places));
        auto *top = writable<Vec2>(tops);
        std::vector<double> ceilings(count(places));
        for (size_t i = 0; i < ceilings.size(); i++) ceilings[i] = ceiling - height[i];
        image.height_bounds(place, ceilings.data(), count(places), {angle, lateral}, margin, rise,
                            step, top);
        for (Index i = 0, n = count(places); i < n; i++)
          for (double &bound : top[i]) bound = height[i] + std::min(bound, most);
        return tops;
      });
}
