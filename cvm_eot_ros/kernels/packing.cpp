/* Prepares clusters for compression, and restores them: quantisation to integers, delta coding,
 * zigzag coding of the signs, and a split into byte planes. */
#include <algorithm>
#include <cmath>
#include <cstring>

#include "summary.h"

namespace summary {
namespace {

constexpr int MANTISSA = 23;                /* bits, in single precision */
constexpr double LARGEST = 0x1p61;          /* of an integer, so that differences fit */
constexpr double CORRELATION = 1 - 0x1p-16; /* at most, so that covariances stay definite */

#define COLUMN_OF(field) int(offsetof(Record, field) / sizeof(double))
constexpr int MEAN = COLUMN_OF(moments.mean), SCATTER = COLUMN_OF(moments.scatter),
              NOISE = COLUMN_OF(moments.noise), OFFSETS = COLUMN_OF(outline),
              DELAYS = COLUMN_OF(delays), RATES = COLUMN_OF(range_rates);

/* The columns that have a number for each point of an outline. */
constexpr struct {
  int first, stride;
} SERIES[] = {{OFFSETS, 2}, {OFFSETS + 1, 2}, {DELAYS, 1}, {RATES, 1}};
constexpr int PER_POINT = std::size(SERIES), PER_CLUSTER = COLUMNS - PER_POINT * OUTLINE;

bool is_per_point(int column) {
  return (column >= OFFSETS && column < DELAYS + OUTLINE) ||
         (column >= RATES && column < RATES + OUTLINE);
}

int outline_size(const Record &cluster) {
  if (!(cluster.outline_size > 0)) return 0;
  return cluster.outline_size < OUTLINE ? int(std::ceil(cluster.outline_size)) : OUTLINE;
}

/* Quantises one column's values and codes each as its difference from the one before, or does the
 * reverse. The sums are unsigned, so that damaged input wraps around and cannot overflow. */
class DeltaCoder {
 public:
  DeltaCoder(const Rounding &how, int column)
      : step_(how.precision.relative[column] * how.step + how.precision.absolute[column]),
        dropped_(MANTISSA - int(std::clamp<double>(how.precision.bits[column], 0, MANTISSA))) {}

  int64_t encode(double value) {
    const uint64_t before = last_;
    last_ = step_ > 0 ? fixed(value / step_) : floating(value);
    return last_ - before;
  }

  double decode(int64_t difference) {
    const int64_t integer = last_ += difference;
    if (step_ > 0) return integer * step_;
    const uint32_t bits = (integer < 0 ? -last_ : last_) << dropped_;
    float single;
    std::memcpy(&single, &bits, sizeof bits);
    return integer < 0 ? -single : single;
  }

 private:
  static int64_t fixed(double steps) {
    return std::llrint(steps > -LARGEST ? std::min(steps, LARGEST) : -LARGEST);
  }

  int64_t floating(double value) const {
    const float single = std::fabs(value);
    uint32_t bits;
    std::memcpy(&bits, &single, sizeof bits);
    const int64_t integer = (bits + (int64_t{1} << dropped_ >> 1)) >> dropped_;
    return value < 0 ? -integer : integer;
  }

  double step_;
  int dropped_;
  uint64_t last_ = 0;
};

}  // namespace

Index packed_size(const Record *clusters, Index count) {
  Index size = count * PER_CLUSTER;
  for (Index i = 0; i < count; i++) size += PER_POINT * outline_size(clusters[i]);
  return size;
}

void quantise(const Record *clusters, Index count, const Rounding &how, int64_t *numbers) {
  const Row *rows = reinterpret_cast<const Row *>(clusters);
  for (int k = 0; k < COLUMNS; k++) {
    if (is_per_point(k)) continue;
    DeltaCoder coder(how, k);
    for (Index i = 0; i < count; i++) {
      double value = rows[i][k];
      if (k == MEAN || k == MEAN + 1) value -= how.origin[k - MEAN];
      if (k == SCATTER + 1 || k == NOISE + 1)
        value /= std::sqrt(rows[i][k - 1] * rows[i][k + 1]) + 1e-300;
      *numbers++ = coder.encode(value);
    }
  }
  for (const auto [first, stride] : SERIES) {
    DeltaCoder coder(how, first);
    for (Index i = 0; i < count; i++)
      for (int k = 0, n = outline_size(clusters[i]); k < n; k++)
        *numbers++ = coder.encode(rows[i][first + k * stride]);
  }
}

/* Undo `quantise`. Return false unless there are exactly as many numbers as the clusters need. */
bool restore(const int64_t *numbers, Index size, const Rounding &how, Record *clusters,
             Index count) {
  if (size < count * PER_CLUSTER) return false;
  std::fill_n(clusters, count, Record{});
  Row *rows = reinterpret_cast<Row *>(clusters);
  for (int k = 0; k < COLUMNS; k++) {
    if (is_per_point(k)) continue;
    DeltaCoder coder(how, k);
    for (Index i = 0; i < count; i++) rows[i][k] = coder.decode(*numbers++);
  }
  for (Index i = 0; i < count; i++) {
    Moments &m = clusters[i].moments;
    m.mean[0] += how.origin[0], m.mean[1] += how.origin[1];
    for (double *matrix : {m.scatter, m.noise})
      matrix[1] =
          std::clamp(matrix[1], -CORRELATION, CORRELATION) * std::sqrt(matrix[0] * matrix[2]);
  }
  if (size != packed_size(clusters, count)) return false;
  for (const auto [first, stride] : SERIES) {
    DeltaCoder coder(how, first);
    for (Index i = 0; i < count; i++)
      for (int k = 0, n = outline_size(clusters[i]); k < n; k++)
        rows[i][first + k * stride] = coder.decode(*numbers++);
  }
  return true;
}

/* Return the number of bytes that each integer needs, then all their lowest bytes, and so on. */
std::string to_planes(const int64_t *numbers, Index size) {
  const auto zigzag = [=](Index i) {
    return uint64_t(numbers[i]) << 1 ^ -(uint64_t(numbers[i]) >> 63);
  };
  uint64_t any = 0;
  for (Index i = 0; i < size; i++) any |= zigzag(i);
  int width = 1;
  while (width < 8 && any >> 8 * width) width++;
  std::string planes(1 + width * size, char(width));
  for (int k = 0; k < width; k++) {
    char *__restrict plane = planes.data() + 1 + k * size;
    for (Index i = 0; i < size; i++) plane[i] = char(zigzag(i) >> 8 * k);
  }
  return planes;
}

void from_planes(const uint8_t *planes, int width, Index size, int64_t *__restrict numbers) {
  std::fill_n(numbers, size, 0);
  for (int k = 0; k < width; k++)
    for (Index i = 0; i < size; i++) numbers[i] |= uint64_t{planes[k * size + i]} << 8 * k;
  for (Index i = 0; i < size; i++) numbers[i] = uint64_t(numbers[i]) >> 1 ^ -(numbers[i] & 1);
}

}  // namespace summary
