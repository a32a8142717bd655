/* The bindings of the kernels that work on tracks. */
#include <algorithm>

#include "arrays.h"
#include "radar.h"

void bind_tracks(py::module_ &m) {
  const auto beliefs_in_place = py::arg("beliefs").noconvert();
  m.def(
      "predict",
      [](Numbers beliefs, const Numbers &modes, double dt, const Numbers &agility) {
        Belief *each = writable<Belief>(beliefs);
        const auto *limits = rows_of<double[2]>(agility, count(beliefs));
        const Mode *table = rows_of<Mode>(modes, MODES);
        REQUIRE(dt > 0);
        for (Index i = 0; i < count(beliefs); i++)
          if (limits[i][0] > 0) predict(each + i, table, dt, limits[i][0], limits[i][1]);
      },
      beliefs_in_place, py::arg(), py::arg(), py::arg());
  m.def(
      "update_linear",
      [](Numbers beliefs, const Indices &tracks, const Numbers &rows) {
        Belief *each = writable<Belief>(beliefs);
        REQUIRE(within(tracks, count(beliefs)));
        REQUIRE(count(rows) == count(tracks) && width(rows) % (SIZE + 1) == 0);
        const Index each_has = width(rows) / (SIZE + 1);
        const auto *all = reinterpret_cast<const double(*)[SIZE + 1]>(rows.data());
        for (Index i = 0; i < count(tracks); i++)
          update_linear(each + tracks.data()[i], all + i * each_has, each_has);
      },
      beliefs_in_place, py::arg(), py::arg());
  m.def(
      "confine",
      [](Numbers beliefs, const Numbers &body, double fastest) {
        Belief *each = writable<Belief>(beliefs);
        const Body *limits = rows_of<Body>(body, 1);
        for (Index i = 0; i < count(beliefs); i++) confine(each + i, limits, fastest);
      },
      beliefs_in_place, py::arg(), py::arg());
  m.def("face_misfits", [](const Numbers &points, const Indices &starts, const Numbers &yaws,
                           const Numbers &tolerances, double limit, const Numbers &trials) {
    const Index objects = count(starts), *start = starts.data();
    REQUIRE(within(starts, count(points)) && std::is_sorted(start, start + objects));
    const double *yaw = rows_of<double>(yaws, objects);
    const double *tolerance = rows_of<double>(tolerances, objects);
    Numbers misfits({objects, count(trials)});
    for (Index i = 0; i < objects; i++)
      face_misfits(rows_of<double[2]>(points) + start[i],
                   (i + 1 < objects ? start[i + 1] : count(points)) - start[i], yaw[i], tolerance[i],
                   limit, rows_of<double[2]>(trials), count(trials), misfits.mutable_data(i));
    return misfits;
  });
  const py::arg next;
  m.def("associate", [](const Numbers &beliefs, const Numbers &prospects, const Numbers &echoes,
                        const Numbers &clusters, const Numbers &radar, double spread) {
    const Echo *each = rows_of<Echo>(echoes);
    for (Index j = 0; j < count(echoes); j++)
      REQUIRE(each[j].cluster >= 0 && each[j].cluster < count(clusters));
    Numbers findings = new_rows<Finding>(count(beliefs)), held({count(echoes), Index{2}});
    const std::vector<Claim> claims = associate(
        rows_of<Belief>(beliefs), rows_of<Prospect>(prospects, count(beliefs)), count(beliefs), each,
        count(echoes), rows_of<Moments>(clusters), *rows_of<Radar>(radar, 1), spread,
        writable<Finding>(findings), held.mutable_data());
    const Index size = claims.size();
    Indices tracks(size), points(size);
    Numbers shares(size);
    Index *track = tracks.mutable_data(), *point = points.mutable_data();
    double *share = shares.mutable_data();
    for (const Claim &c : claims) *track++ = c.track, *point++ = c.echo, *share++ = c.share;
    return py::make_tuple(findings, tracks, points, shares, held);
  });
  m.def(
      "update_volume",
      [](Numbers beliefs, const Indices &tracks, const Numbers &findings, const Numbers &extents,
         const Numbers &modes, const Numbers &body) {
        Belief *each = writable<Belief>(beliefs);
        REQUIRE(within(tracks, count(beliefs)));
        const Finding *found = rows_of<Finding>(findings, count(tracks));
        const double *extent = rows_of<double>(extents, count(tracks));
        for (Index i = 0; i < count(tracks); i++)
          update_volume(each + tracks.data()[i], &found[i].points, rows_of<Mode>(modes, MODES),
                        rows_of<Body>(body, 1), extent[i], found[i].detected, found[i].doubt);
      },
      beliefs_in_place, next, next, next, next, next);
  m.def(
      "update_doppler",
      [](Numbers beliefs, const Indices &tracks, const Indices &points, const Numbers &shares,
         const Numbers &echoes, const Numbers &surges, const Numbers &radar, const Numbers &modes,
         double spread) {
        Belief *each = writable<Belief>(beliefs);
        REQUIRE(within(tracks, count(beliefs)) && within(points, count(echoes)));
        REQUIRE(count(points) == count(tracks));
        const double *share = rows_of<double>(shares, count(tracks));
        const double *surge = rows_of<double>(surges, count(beliefs));
        Numbers motions(count(beliefs));
        std::fill_n(motions.mutable_data(), count(beliefs), 0);
        std::vector<Claim> own;
        for (Index k = 0, size = count(tracks); k < size; k++) {
          const Index i = tracks.data()[k];
          own.push_back({i, points.data()[k], share[k]});
          if (k + 1 < size && tracks.data()[k + 1] == i) continue;
          motions.mutable_data()[i] =
              update_doppler(each + i, own.data(), own.size(), rows_of<Echo>(echoes),
                             *rows_of<Radar>(radar, 1), rows_of<Mode>(modes, MODES), spread, surge[i]);
          own.clear();
        }
        return motions;
      },
      beliefs_in_place, next, next, next, next, next, next, next, next);
}
