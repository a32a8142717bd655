/* The bindings of the kernels that predict, associate and update tracks. They take lists and bytes,
 * which cost less to make than arrays. They return a new belief and leave the old one as it is. */
#include "clustering.h"
#include "common.h"
#include "radar.h"

namespace {

using Doubles = std::vector<double>;

template <class Record> const Record &record_of(py::handle data) {
  REQUIRE(PyBytes_Check(data.ptr()) && PyBytes_GET_SIZE(data.ptr()) == sizeof(Record));
  return *reinterpret_cast<const Record *>(PyBytes_AS_STRING(data.ptr()));
}

/* Return a list's numbers. They must make up whole `Row`s, and `rows` of them unless that is -1. */
template <class Row> Doubles doubles_of(const py::list &list, Index rows = -1) {
  Doubles numbers(list.size());
  const size_t bytes = numbers.size() * sizeof(double);
  REQUIRE(rows < 0 ? bytes % sizeof(Row) == 0 : bytes == rows * sizeof(Row));
  for (size_t i = 0; i < numbers.size(); i++) {
    PyObject *item = PyList_GET_ITEM(list.ptr(), i);
    REQUIRE(PyFloat_Check(item) || PyLong_Check(item));
    numbers[i] = PyFloat_Check(item) ? PyFloat_AS_DOUBLE(item) : PyLong_AsDouble(item);
  }
  return numbers;
}

py::list list_of(const double *numbers, Index size) {
  py::list list(size);
  for (Index i = 0; i < size; i++)
    PyList_SET_ITEM(list.ptr(), i, py::float_(numbers[i]).release().ptr());
  return list;
}

/* Return the combined mean, followed by the lower triangle of its covariance. */
py::list moments_of(const Belief &belief) {
  double moments[SIZE + SIZE * (SIZE + 1) / 2];
  double *next = std::copy_n(belief.combined.mean, int{SIZE}, moments);
  for (int i = 0; i < SIZE; i++) next = std::copy_n(belief.combined.covariance[i], i + 1, next);
  return list_of(moments, next - moments);
}

/* Apply `change` to a copy of a belief, and return the copy's bytes and moments. */
template <class Change> py::tuple modified_copy(const Belief &belief, Change change) {
  py::bytes data(reinterpret_cast<const char *>(&belief), sizeof belief);
  Belief *copy = reinterpret_cast<Belief *>(PyBytes_AS_STRING(data.ptr()));
  change(copy);
  return py::make_tuple(data, moments_of(*copy));
}

struct Limits {
  Body body;
  double max_speed;
};

template <class Visit> void each_gaussian(Belief *belief, Visit visit) {
  for (Gaussian &g : belief->mode) visit(g);
  visit(belief->combined);
}

/* The columns of a cluster's record from which its echoes are made. */
struct ReturnColumns {
  double outline_size, outline, range_rates, clutter, ghost, persistent;
};

Numbers echoes_of(const Numbers &clusters, const ReturnColumns &at, double least_clutter) {
  const Index stride = width(clusters);
  for (const double last : {at.outline_size, at.outline + 2 * OUTLINE - 1,
                            at.range_rates + OUTLINE - 1, at.clutter, at.ghost, at.persistent})
    REQUIRE(last < stride);
  auto value = [&](Index cluster, double column) {
    return clusters.data()[cluster * stride + Index(column)];
  };
  Index total = 0;
  for (Index c = 0; c < count(clusters); c++) {
    REQUIRE(value(c, at.outline_size) >= 0 && value(c, at.outline_size) <= OUTLINE);
    total += std::ceil(value(c, at.outline_size));
  }
  Numbers echoes = new_rows<Echo>(total);
  Echo *echo = writable<Echo>(echoes);
  for (Index c = 0; c < count(clusters); c++) {
    const Moments &whole = *reinterpret_cast<const Moments *>(clusters.data() + c * stride);
    for (int k = 0; k < value(c, at.outline_size); k++)
      *echo++ = {{whole.count / value(c, at.outline_size),
                  {whole.mean[0] + value(c, at.outline + 2 * k),
                   whole.mean[1] + value(c, at.outline + 2 * k + 1)},
                  {},
                  {whole.noise[0], whole.noise[1], whole.noise[2]}},
                 std::max(value(c, at.clutter), least_clutter),
                 value(c, at.ghost),
                 value(c, at.persistent),
                 value(c, at.range_rates + k),
                 double(c)};
  }
  return echoes;
}

/* Return the result of each track that was probably detected, the echoes that are probably no
 * track's, and for each of those whether that would hold even if the tentative tracks existed. */
py::tuple associate_echoes(const py::list &beliefs, const py::list &priors, const Numbers &echoes,
                           const Numbers &clusters, const py::list &radar, double spread) {
  const Echo *each = rows_of<Echo>(echoes);
  const Index tracks = beliefs.size(), size = count(echoes), stride = width(clusters);
  REQUIRE(stride * sizeof(double) >= sizeof(Moments));
  for (Index j = 0; j < size; j++)
    REQUIRE(each[j].cluster >= 0 && each[j].cluster < count(clusters));
  std::vector<const Gaussian *> states;
  for (py::handle data : beliefs) states.push_back(&record_of<Belief>(data).combined);
  std::vector<Moments> cluster_moments(count(clusters));
  for (size_t c = 0; c < cluster_moments.size(); c++)
    std::memcpy(&cluster_moments[c], clusters.data() + c * stride, sizeof(Moments));
  std::vector<TrackResult> results(tracks);
  Doubles explained(2 * size);
  const std::vector<Assignment> assignments =
      associate(states.data(), as<TrackPrior>(doubles_of<TrackPrior>(priors, tracks)), tracks, each,
                size, cluster_moments.data(), *as<Radar>(doubles_of<Radar>(radar, 1)), spread,
                results.data(), explained.data());

  py::list found, free, unassigned;
  const Assignment *next = assignments.data(), *end = next + assignments.size();
  for (Index i = 0; i < tracks; i++) {
    if (!(results[i].detected > LIKELY)) continue;
    const Assignment *first = next;
    while (next != end && next->track == i) ++next;
    const py::bytes own(reinterpret_cast<const char *>(first), (next - first) * sizeof *first);
    const auto *result = reinterpret_cast<const double *>(&results[i]);
    found.append(py::make_tuple(i, list_of(result, sizeof(TrackResult) / sizeof(double)), own));
  }
  for (Index j = 0; j < size; j++)
    if (explained[2 * j] < LIKELY) free.append(j), unassigned.append(explained[2 * j + 1] < LIKELY);
  return py::make_tuple(found, free, unassigned);
}

}  // namespace

void bind_tracks(py::module_ &m) {
  m.def("moments", [](py::handle data) { return moments_of(record_of<Belief>(data)); });
  m.def("initial_belief",
        [](const py::list &weights, const py::list &mean, const py::list &covariance) {
          const Doubles w = doubles_of<double>(weights, MODES), x = doubles_of<double>(mean, SIZE);
          const Doubles p = doubles_of<double[SIZE]>(covariance, SIZE);
          return modified_copy(Belief{}, [&](Belief *belief) {
            each_gaussian(belief, [&](Gaussian &g) {
              g.weight = 1;
              std::memcpy(g.mean, x.data(), sizeof g.mean);
              std::memcpy(g.covariance, p.data(), sizeof g.covariance);
            });
            for (int k = 0; k < MODES; k++) belief->mode[k].weight = w[k];
          });
        });
  m.def("adjust", [](py::handle data, const py::list &offsets, const py::list &deviations) {
    const Doubles shifts = doubles_of<double[SIZE]>(offsets),
                  steps = doubles_of<double[SIZE]>(deviations);
    return modified_copy(record_of<Belief>(data), [&](Belief *belief) {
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
    const Limits &limit = record_of<Limits>(limits);
    return modified_copy(record_of<Belief>(data), [&](Belief *belief) {
      predict(belief, record_of<Mode[MODES]>(modes), dt, acceleration, turn_rate);
      clamp_to_limits(belief, &limit.body, limit.max_speed);
    });
  });
  m.def("clamp_to_limits", [](py::handle data, py::handle limits) -> py::object {
    const Limits &limit = record_of<Limits>(limits);
    if (is_within_limits(&record_of<Belief>(data), &limit.body, limit.max_speed)) return py::none();
    return modified_copy(record_of<Belief>(data), [&](Belief *belief) {
      clamp_to_limits(belief, &limit.body, limit.max_speed);
    });
  });
  m.def("update_linear", [](py::handle data, const py::list &rows) {
    const Doubles all = doubles_of<double[SIZE + 1]>(rows);
    return modified_copy(record_of<Belief>(data), [&](Belief *belief) {
      update_linear(belief, as<double[SIZE + 1]>(all), all.size() / (SIZE + 1));
    });
  });

  m.def("contour", [](const py::list &rays) {
    const Doubles points = doubles_of<Vec2>(rays);
    const std::vector<Index> labels(points.size() / 2);
    const double origin[2] = {0, 0};
    Moments moments;
    double step;
    Index chosen[OUTLINE];
    describe(points.data(), labels.size(), 2, labels.data(), origin, true, 1, &moments, &step,
             &chosen);
    py::list numbers;
    for (const Index number : chosen)
      if (number >= 0) numbers.append(number);
    return numbers;
  });
  m.def("l_shape_misfits",
        [](const py::list &rays, double yaw, double tolerance, double limit, py::handle trials) {
          const Doubles points = doubles_of<Vec2>(rays);
          double misfits[TRIALS];
          l_shape_misfits(as<Vec2>(points), points.size() / 2, yaw, tolerance, limit,
                          record_of<double[2][TRIALS]>(trials), misfits);
          return list_of(misfits, TRIALS);
        });

  m.def("radar_returns", [](const Numbers &clusters, py::handle columns, double least_clutter) {
    return echoes_of(clusters, record_of<ReturnColumns>(columns), least_clutter);
  });
  m.def("associate", associate_echoes);
  m.def("update_volume", [](py::handle data, py::handle modes, py::handle limits,
                            const py::list &result, bool extent) {
    const TrackResult found = *as<TrackResult>(doubles_of<TrackResult>(result, 1));
    return modified_copy(record_of<Belief>(data), [&](Belief *belief) {
      update_volume(belief, &found.points, record_of<Mode[MODES]>(modes),
                    &record_of<Limits>(limits).body, extent, found.detected, found.mean_covariance);
    });
  });
  m.def("update_doppler", [](py::handle data, py::handle modes, const py::bytes &assignments,
                             const Numbers &echoes, const py::list &radar, double spread,
                             double manoeuvre_variance) {
    const auto *own = reinterpret_cast<const Assignment *>(PyBytes_AS_STRING(assignments.ptr()));
    const Index size = py::len(assignments) / sizeof(Assignment);
    for (Index k = 0; k < size; k++) REQUIRE(size_t(own[k].echo) < size_t(count(echoes)));
    double motion = 0;
    const py::tuple updated = modified_copy(record_of<Belief>(data), [&](Belief *belief) {
      if (size)
        motion = update_doppler(belief, own, size, rows_of<Echo>(echoes),
                                *as<Radar>(doubles_of<Radar>(radar, 1)),
                                record_of<Mode[MODES]>(modes), spread, manoeuvre_variance);
    });
    return py::make_tuple(updated, motion);
  });
}
