/* The bindings of the kernels that work on one track at a time. They take lists and bytes, which
 * cost less than arrays to make, and they return a new belief rather than change the old. */
#include <algorithm>
#include <cstring>

#include "arrays.h"
#include "radar.h"

namespace {

using Floats = std::vector<double>;

template <class Record>
const Record &record_of(py::handle data) {
  REQUIRE(PyBytes_Check(data.ptr()) && PyBytes_GET_SIZE(data.ptr()) == sizeof(Record));
  return *reinterpret_cast<const Record *>(PyBytes_AS_STRING(data.ptr()));
}

/* Return a list's numbers, which must fill `Row`s: `rows` of them, unless that is -1. */
template <class Row>
Floats floats_of(const py::list &list, Index rows = -1) {
  Floats numbers(list.size());
  const size_t bytes = numbers.size() * sizeof(double);
  REQUIRE(rows < 0 ? bytes % sizeof(Row) == 0 : bytes == rows * sizeof(Row));
  for (size_t i = 0; i < numbers.size(); i++) {
    PyObject *item = PyList_GET_ITEM(list.ptr(), i);
    REQUIRE(PyFloat_Check(item) || PyLong_Check(item));
    numbers[i] = PyFloat_Check(item) ? PyFloat_AS_DOUBLE(item) : PyLong_AsDouble(item);
  }
  return numbers;
}

template <class Row>
const Row *as(const Floats &numbers) {
  return reinterpret_cast<const Row *>(numbers.data());
}

py::list list_of(const double *numbers, Index size) {
  py::list list(size);
  for (Index i = 0; i < size; i++)
    PyList_SET_ITEM(list.ptr(), i, py::float_(numbers[i]).release().ptr());
  return list;
}

/* The combined mean, and the lower triangle of its covariance. */
py::list moments_of(const Belief &belief) {
  double moments[SIZE + SIZE * (SIZE + 1) / 2];
  double *next = std::copy_n(belief.combined.mean, int{SIZE}, moments);
  for (int i = 0; i < SIZE; i++) next = std::copy_n(belief.combined.covariance[i], i + 1, next);
  return list_of(moments, next - moments);
}

/* Return the bytes and the moments of a copy of a belief, after a change. */
template <class Change>
py::tuple changed(const Belief &belief, Change change) {
  py::bytes data(reinterpret_cast<const char *>(&belief), sizeof belief);
  Belief *copy = reinterpret_cast<Belief *>(PyBytes_AS_STRING(data.ptr()));
  change(copy);
  return py::make_tuple(data, moments_of(*copy));
}

struct Modes {
  Mode each[MODES];
};

struct Limits {
  Body body;
  double fastest;
};

template <class Visit>
void each_gaussian(Belief *belief, Visit visit) {
  for (Gaussian &g : belief->mode) visit(g);
  visit(belief->combined);
}

void bind_beliefs(py::module_ &m) {
  m.def("moments", [](py::handle data) { return moments_of(record_of<Belief>(data)); });
  m.def("begin", [](const py::list &weights, const py::list &mean, const py::list &covariance) {
    const Floats w = floats_of<double>(weights, MODES), x = floats_of<double>(mean, SIZE);
    const Floats p = floats_of<double[SIZE]>(covariance, SIZE);
    return changed(Belief{}, [&](Belief *belief) {
      each_gaussian(belief, [&](Gaussian &g) {
        g.weight = 1;
        std::memcpy(g.mean, x.data(), sizeof g.mean);
        std::memcpy(g.covariance, p.data(), sizeof g.covariance);
      });
      for (int k = 0; k < MODES; k++) belief->mode[k].weight = w[k];
    });
  });
  m.def("adjust", [](py::handle data, const py::list &offsets, const py::list &doubts) {
    const Floats shifts = floats_of<double[SIZE]>(offsets), steps = floats_of<double[SIZE]>(doubts);
    return changed(record_of<Belief>(data), [&](Belief *belief) {
      each_gaussian(belief, [&](Gaussian &g) {
        for (size_t k = 0; k < shifts.size(); k++) g.mean[k % SIZE] += shifts[k];
        for (size_t k = 0; k < steps.size(); k++)
          for (int j = 0; steps[k] != 0 && j < SIZE; j++)
            g.covariance[k % SIZE][j] += steps[k] * steps[k - k % SIZE + j];
      });
    });
  });
  m.def("predict", [](py::handle data, py::handle modes, py::handle limits, double dt,
                      double acceleration, double turn_rate) {
    REQUIRE(dt > 0);
    const Limits &allowed = record_of<Limits>(limits);
    return changed(record_of<Belief>(data), [&](Belief *belief) {
      predict(belief, record_of<Modes>(modes).each, dt, acceleration, turn_rate);
      confine(belief, &allowed.body, allowed.fastest);
    });
  });
  m.def("confine", [](py::handle data, py::handle limits) -> py::object {
    const Limits &allowed = record_of<Limits>(limits);
    if (is_confined(&record_of<Belief>(data), &allowed.body, allowed.fastest)) return py::none();
    return changed(record_of<Belief>(data),
                   [&](Belief *belief) { confine(belief, &allowed.body, allowed.fastest); });
  });
  m.def("update_linear", [](py::handle data, const py::list &rows) {
    const Floats all = floats_of<double[SIZE + 1]>(rows);
    return changed(record_of<Belief>(data), [&](Belief *belief) {
      update_linear(belief, as<double[SIZE + 1]>(all), all.size() / (SIZE + 1));
    });
  });
}

void bind_outlines(py::module_ &m) {
  m.def("contour", [](const py::list &rays) {
    const Floats points = floats_of<double[2]>(rays);
    const std::vector<Index> labels(points.size() / 2);
    const double origin[2] = {0, 0};
    Moments moments;
    double step;
    Index chosen[OUTLINE];
    if (describe(points.data(), labels.size(), 2, labels.data(), origin, true, 1, &moments, &step,
                 &chosen) < 0)
      throw std::bad_alloc();
    py::list numbers;
    for (const Index number : chosen)
      if (number >= 0) numbers.append(number);
    return numbers;
  });
  m.def("face_misfits", [](const py::list &rays, double yaw, double tolerance, double limit,
                           py::handle trials) {
    const Floats points = floats_of<double[2]>(rays);
    double misfits[TRIALS];
    face_misfits(as<double[2]>(points), points.size() / 2, yaw, tolerance, limit,
                 record_of<double[2][TRIALS]>(trials), misfits);
    return list_of(misfits, TRIALS);
  });
}

/* Where a cluster's record has what its echoes need. */
struct Columns {
  double kept, outline, range_rates, clutter, ghost, steady;
};

Numbers echoes_of(const Numbers &clusters, const Columns &at, double least_clutter) {
  const Index stride = width(clusters);
  for (const double last : {at.kept, at.outline + 2 * OUTLINE - 1, at.range_rates + OUTLINE - 1,
                            at.clutter, at.ghost, at.steady})
    REQUIRE(last < stride);
  auto value = [&](Index cluster, double column) {
    return clusters.data()[cluster * stride + Index(column)];
  };
  Index total = 0;
  for (Index c = 0; c < count(clusters); c++) {
    REQUIRE(value(c, at.kept) >= 0 && value(c, at.kept) <= OUTLINE);
    total += std::ceil(value(c, at.kept));
  }
  Numbers echoes = new_rows<Echo>(total);
  Echo *echo = writable<Echo>(echoes);
  for (Index c = 0; c < count(clusters); c++) {
    const Moments &whole = *reinterpret_cast<const Moments *>(clusters.data() + c * stride);
    for (int k = 0; k < value(c, at.kept); k++)
      *echo++ = {{whole.count / value(c, at.kept),
                  {whole.mean[0] + value(c, at.outline + 2 * k),
                   whole.mean[1] + value(c, at.outline + 2 * k + 1)},
                  {},
                  {whole.noise[0], whole.noise[1], whole.noise[2]}},
                 std::max(value(c, at.clutter), least_clutter),
                 value(c, at.ghost),
                 value(c, at.steady),
                 value(c, at.range_rates + k),
                 double(c)};
  }
  return echoes;
}

py::tuple share_out(const py::list &beliefs, const py::list &prospects, const Numbers &echoes,
                    const Numbers &clusters, const py::list &radar, double spread) {
  const Echo *each = rows_of<Echo>(echoes);
  const Index tracks = beliefs.size(), size = count(echoes), stride = width(clusters);
  REQUIRE(stride * sizeof(double) >= sizeof(Moments));
  for (Index j = 0; j < size; j++)
    REQUIRE(each[j].cluster >= 0 && each[j].cluster < count(clusters));
  std::vector<const Gaussian *> states;
  for (py::handle data : beliefs) states.push_back(&record_of<Belief>(data).combined);
  std::vector<Moments> wholes(count(clusters));
  for (size_t c = 0; c < wholes.size(); c++)
    std::memcpy(&wholes[c], clusters.data() + c * stride, sizeof(Moments));
  std::vector<Finding> findings(tracks);
  Floats held(2 * size);
  const std::vector<Claim> claims =
      associate(states.data(), as<Prospect>(floats_of<Prospect>(prospects, tracks)), tracks, each,
                size, wholes.data(), *as<Radar>(floats_of<Radar>(radar, 1)), spread, findings.data(),
                held.data());

  py::list found, free, unclaimed;
  auto claim = claims.begin();
  for (Index i = 0; i < tracks; i++) {
    if (!(findings[i].detected > LIKELY)) continue;
    const auto first = claim;
    while (claim != claims.end() && claim->track == i) ++claim;
    found.append(py::make_tuple(
        i, list_of(&findings[i].points.count, sizeof(Finding) / sizeof(double)),
        py::bytes(reinterpret_cast<const char *>(&*first), (claim - first) * sizeof(Claim))));
  }
  for (Index j = 0; j < size; j++)
    if (held[2 * j] < LIKELY) free.append(j), unclaimed.append(held[2 * j + 1] < LIKELY);
  return py::make_tuple(found, free, unclaimed);
}

void bind_echoes(py::module_ &m) {
  m.def("echoes", [](const Numbers &clusters, py::handle columns, double least_clutter) {
    return echoes_of(clusters, record_of<Columns>(columns), least_clutter);
  });
  m.def("associate", share_out);
  m.def("update_volume", [](py::handle data, py::handle modes, py::handle limits,
                            const py::list &finding, bool extent) {
    const Finding found = *as<Finding>(floats_of<Finding>(finding, 1));
    return changed(record_of<Belief>(data), [&](Belief *belief) {
      update_volume(belief, &found.points, record_of<Modes>(modes).each,
                    &record_of<Limits>(limits).body, extent, found.detected, found.doubt);
    });
  });
  m.def("update_doppler", [](py::handle data, py::handle modes, const py::bytes &claims,
                             const Numbers &echoes, const py::list &radar, double spread,
                             double surge) {
    const auto *own = reinterpret_cast<const Claim *>(PyBytes_AS_STRING(claims.ptr()));
    const Index size = py::len(claims) / sizeof(Claim);
    for (Index k = 0; k < size; k++) REQUIRE(size_t(own[k].echo) < size_t(count(echoes)));
    double motion = 0;
    const py::tuple updated = changed(record_of<Belief>(data), [&](Belief *belief) {
      if (size)
        motion = update_doppler(belief, own, size, rows_of<Echo>(echoes),
                                *as<Radar>(floats_of<Radar>(radar, 1)), record_of<Modes>(modes).each,
                                spread, surge);
    });
    return py::make_tuple(updated, motion);
  });
}

}  // namespace

void bind_tracks(py::module_ &m) {
  bind_beliefs(m);
  bind_outlines(m);
  bind_echoes(m);
}
