/* SIMD on four floats, by the portable vector extension of GCC and Clang. */
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>

constexpr int LANES = 4;
using Floats = float __attribute__((vector_size(LANES * sizeof(float))));
/* A comparison gives all ones in the lanes where it holds. */
using Flags = int32_t __attribute__((vector_size(LANES * sizeof(int32_t))));

inline Floats load(const float *numbers) {
  Floats lanes;
  std::memcpy(&lanes, numbers, sizeof lanes);
  return lanes;
}

/* Load four triples as three vectors, one for each member. This reads one number past them. */
inline std::array<Floats, 3> load_triples(const float *numbers) {
  const Floats a = load(numbers), b = load(numbers + 3), c = load(numbers + 6),
               d = load(numbers + 9);
  const Floats ab{a[0], b[0], a[1], b[1]}, cd{c[0], d[0], c[1], d[1]};
  const Floats ab2{a[2], b[2], a[3], b[3]}, cd2{c[2], d[2], c[3], d[3]};
  return {Floats{ab[0], ab[1], cd[0], cd[1]}, Floats{ab[2], ab[3], cd[2], cd[3]},
          Floats{ab2[0], ab2[1], cd2[0], cd2[1]}};
}

inline void store(Flags lanes, int *numbers) { std::memcpy(numbers, &lanes, sizeof lanes); }

inline Floats all(float value) { return Floats{value, value, value, value}; }
inline Floats magnitude(Floats x) { return Floats(Flags(x) & INT32_MAX); }
inline Floats lesser(Floats a, Floats b) { return b < a ? b : a; }
inline Floats greater(Floats a, Floats b) { return b > a ? b : a; }
inline Floats where(Flags chosen, Floats x, float otherwise) { return chosen ? x : all(otherwise); }

inline bool any(Flags flags) { return flags[0] | flags[1] | flags[2] | flags[3]; }
inline float least(Floats x) { return std::min(std::min(x[0], x[1]), std::min(x[2], x[3])); }
inline float greatest(Floats x) { return std::max(std::max(x[0], x[1]), std::max(x[2], x[3])); }
