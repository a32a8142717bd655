/* Passes over all the points of a message, for sensing/. The loops are so short that they stand
 * with their bindings. */
#include <algorithm>
#include <cmath>
#include <cstring>
#include <vector>

#include "bearing.h"
#include "bindings.h"

namespace {

/* One field of a message's points, in rows. Drivers do not align their fields. */
template <class Number>
class Column {
 public:
  using Array = py::array_t<Number, 0>;
  Column(const Array &array, const Array &like) {
    REQUIRE(array.ndim() == 2 && array.shape(0) == like.shape(0) &&
            array.shape(1) == like.shape(1));
    bytes_ = static_cast<const char *>(static_cast<const py::array &>(array).data());
    row_step_ = array.strides(0), step_ = array.strides(1);
  }
  Number operator()(Index row, Index k) const {
    Number value;
    std::memcpy(&value, bytes_ + row * row_step_ + k * step_, sizeof value);
    return value;
  }

 private:
  const char *bytes_;
  Index row_step_, step_;
};

/* The points that are finite and not all zeros, and their numbers, with room to spare after them.
 */
template <class Number>
py::tuple valid_points(const py::array_t<Number, 0> &xs, const py::array_t<Number, 0> &ys,
                       const py::array_t<Number, 0> &zs) {
  const Column<Number> x(xs, xs), y(ys, xs), z(zs, xs);
  Numbers points = new_rows<double[3]>(xs.size());
  Indices numbers(xs.size());
  auto *point = writable<double[3]>(points);
  Index *number = numbers.mutable_data(), found = 0;
  for (Index row = 0, rows = xs.shape(0), length = xs.shape(1); row < rows; row++)
    for (Index k = 0; k < length; k++) {
      const double a = x(row, k), b = y(row, k), c = z(row, k);
      point[found][0] = a, point[found][1] = b, point[found][2] = c;
      number[found] = row * length + k;
      const double size = std::fabs(a) / 4 + std::fabs(b) / 4 + std::fabs(c) / 4;
      found += (size > 0) & (size < INFINITY);
    }
  return py::make_tuple(points, numbers, found);
}

using Pose = double[4][4];

template <int AXES>
inline double moved(const Pose &pose, const double *point, int axis) {
  double sum = pose[axis][0] * point[0];
  for (int k = 1; k < AXES; k++) sum += pose[axis][k] * point[k];
  return sum + pose[axis][3];
}

template <int AXES>
void place(const double *__restrict points, Index count, const Pose &given,
           double *__restrict out) {
  Pose pose;
  std::memcpy(pose, given, sizeof pose);
  for (Index i = 0; i < count; i++, points += AXES)
    for (int axis = 0; axis < AXES; axis++) *out++ = moved<AXES>(pose, points, axis);
}

/* A point lies between its places under the poses before and after its moment. */
template <int AXES>
void deskew(const double *__restrict points, const double *moments, Index count, const Pose *poses,
            Index knots, double *__restrict out) {
  for (Index i = 0; i < count; i++, points += AXES) {
    const Index knot = std::min<double>(knots - 2, std::max(0.0, moments[i]));
    for (int axis = 0; axis < AXES; axis++) {
      const double before = moved<AXES>(poses[knot], points, axis);
      *out++ = before + (moments[i] - knot) * (moved<AXES>(poses[knot + 1], points, axis) - before);
    }
  }
}

Numbers shaped_like(const Numbers &points) {
  REQUIRE(width(points) == 2 || width(points) == 3);
  return Numbers({count(points), width(points)});
}

Numbers placed(const Numbers &points, const Numbers &pose) {
  Numbers out = shaped_like(points);
  (width(points) == 2 ? place<2>
                      : place<3>)(points.data(), count(points),
                                  *reinterpret_cast<const Pose *>(rows_of<double[4]>(pose, 4)),
                                  out.mutable_data());
  return out;
}

Numbers deskewed(const Numbers &points, const Numbers &moments, const Numbers &poses) {
  REQUIRE(count(poses) >= 2);
  Numbers out = shaped_like(points);
  (width(points) == 2 ? deskew<2> : deskew<3>)(points.data(),
                                               rows_of<double>(moments, count(points)),
                                               count(points), rows_of<Pose>(poses), count(poses),
                                               out.mutable_data());
  return out;
}

/* How many points lie near each plane: its normal, its offset along that, and its half-thickness.
 */
Numbers support(const Numbers &points, const Numbers &planes) {
  const auto *point = rows_of<double[3]>(points);
  const auto *plane = rows_of<double[5]>(planes);
  Numbers counts(count(planes));
  for (Index k = 0, n = count(points); k < count(planes); k++) {
    const auto [x, y, z, offset, thickness] = plane[k];
    Index near = 0;
    for (Index i = 0; i < n; i++)
      near += std::fabs(x * point[i][0] + y * point[i][1] + z * point[i][2] - offset) < thickness;
    counts.mutable_data()[k] = near;
  }
  return counts;
}

/* Of at least one offset: the bearing before the widest gap between bearings, that gap, and the
 * sines of the least and the greatest elevation. */
py::tuple directions(const Numbers &offsets) {
  const Index n = count(offsets), axes = width(offsets);
  REQUIRE(n > 0 && axes >= 2);
  std::vector<float> bearings(n);
  double low = 1, high = -1;
  for (Index i = 0; i < n; i++) {
    const double *offset = offsets.data() + i * axes, z = axes > 2 ? offset[2] : 0;
    const double sine =
        z / (std::sqrt(offset[0] * offset[0] + offset[1] * offset[1] + z * z) + 1e-300);
    bearings[i] = std::max(0.0f, bearing_of(offset[0], offset[1]));
    low = std::min(low, sine), high = std::max(high, sine);
  }
  std::sort(bearings.begin(), bearings.end());
  double before = bearings.back(), widest = bearings[0] + 2 * PI - before;
  for (Index i = 1; i < n; i++)
    if (const double gap = bearings[i] - bearings[i - 1]; gap > widest)
      before = bearings[i - 1], widest = gap;
  return py::make_tuple(before, widest, std::max(low, -1.0), std::min(high, 1.0));
}

}  // namespace

void bind_clouds(py::module_ &m) {
  m.def("valid_points", valid_points<double>);
  m.def("valid_points", valid_points<float>);
  m.def("placed", placed);
  m.def("deskewed", deskewed);
  m.def("directions", directions);
  m.def("support", support);
}
