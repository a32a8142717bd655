/* Passes over a whole point cloud: dropping invalid points, rigid transforms, motion compensation
 * (deskewing) and RANSAC's inlier count. The loops are short, so they stand with their bindings. */
#include "bearing.h"
#include "common.h"

namespace {

/* One field of a point cloud. It is read by memcpy, since drivers do not align their fields. */
template <class Number> class PointField {
 public:
  using Array = py::array_t<Number, 0>;
  PointField(const Array &array, const Array &like) {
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

/* Return the points that are finite and not all zeros, their indices, and how many there are. Both
 * arrays have unused rows after that many. */
template <class Number>
py::tuple valid_points(const py::array_t<Number, 0> &xs, const py::array_t<Number, 0> &ys,
                       const py::array_t<Number, 0> &zs) {
  const PointField<Number> x(xs, xs), y(ys, xs), z(zs, xs);
  Numbers points = new_rows<Vec3>(xs.size());
  Indices numbers(xs.size());
  auto *point = writable<Vec3>(points);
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

template <int AXES> inline double transformed(const Pose &pose, const double *point, int axis) {
  double sum = pose[axis][0] * point[0];
  for (int k = 1; k < AXES; k++) sum += pose[axis][k] * point[k];
  return sum + pose[axis][3];
}

template <int AXES>
void transform_points(const double *__restrict points, Index count, const Pose &given,
                      double *__restrict out) {
  Pose pose;
  std::memcpy(pose, given, sizeof pose);
  for (Index i = 0; i < count; i++, points += AXES)
    for (int axis = 0; axis < AXES; axis++) *out++ = transformed<AXES>(pose, points, axis);
}

/* Interpolate each point between the poses before and after its time, which counts in poses. */
template <int AXES>
void deskew(const double *__restrict points, const double *times, Index count, const Pose *poses,
            Index pose_count, double *__restrict out) {
  for (Index i = 0; i < count; i++, points += AXES) {
    const Index k = std::min<double>(pose_count - 2, std::max(0.0, times[i]));
    for (int axis = 0; axis < AXES; axis++) {
      const double before = transformed<AXES>(poses[k], points, axis);
      *out++ = before + (times[i] - k) * (transformed<AXES>(poses[k + 1], points, axis) - before);
    }
  }
}

Numbers shaped_like(const Numbers &points) {
  REQUIRE(width(points) == 2 || width(points) == 3);
  return Numbers({count(points), width(points)});
}

Numbers transformed_points(const Numbers &points, const Numbers &pose) {
  Numbers out = shaped_like(points);
  const Pose &matrix = *reinterpret_cast<const Pose *>(rows_of<double[4]>(pose, 4));
  const auto kernel = width(points) == 2 ? transform_points<2> : transform_points<3>;
  kernel(points.data(), count(points), matrix, out.mutable_data());
  return out;
}

Numbers deskewed(const Numbers &points, const Numbers &times, const Numbers &poses) {
  REQUIRE(count(poses) >= 2);
  Numbers out = shaped_like(points);
  (width(points) == 2 ? deskew<2> : deskew<3>)(points.data(), rows_of<double>(times, count(points)),
                                               count(points), rows_of<Pose>(poses), count(poses),
                                               out.mutable_data());
  return out;
}

/* Count the points near each plane. A plane is a normal, an offset along it and a
 * half-thickness. */
Numbers count_inliers(const Numbers &points, const Numbers &planes) {
  const auto *point = rows_of<Vec3>(points);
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

/* Return the bearing at which the widest gap between the offsets' bearings begins, the width of
 * that gap, and the sines of the least and the greatest elevation. */
py::tuple angular_coverage(const Numbers &offsets) {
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
  m.def("transformed", transformed_points);
  m.def("deskewed", deskewed);
  m.def("angular_coverage", angular_coverage);
  m.def("count_inliers", count_inliers);
}
