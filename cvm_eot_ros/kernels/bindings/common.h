/* The array types and checks that the bindings share. CMake compiles all the bindings as one file,
 * so even their private names must differ. */
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <vector>

#include "archive.h"
#include "kernels.h"

namespace py = pybind11;

/* An input of another type or layout is converted, so outputs are bound with `noconvert`. */
using Numbers = py::array_t<double, py::array::c_style>;
using Indices = py::array_t<Index, py::array::c_style>;
using Int64s = py::array_t<int64_t, py::array::c_style>;
using Mask = py::array_t<bool, py::array::c_style>;
using Strided = py::array_t<double, 0>; /* This need not be contiguous, so it is not copied. */

#define REQUIRE(condition) \
  if (!(condition)) throw py::value_error("arrays must satisfy " #condition)

inline Index count(const py::array &array) { return array.ndim() ? array.shape(0) : 0; }

inline Index width(const py::array &array) {
  Index numbers = 1;
  for (int axis = 1; axis < array.ndim(); axis++) numbers *= array.shape(axis);
  return numbers;
}

/* Return the rows of an array as `Row`s, of which there must be `rows` unless that is -1. */
template <class Row> const Row *rows_of(const Numbers &array, Index rows = -1) {
  REQUIRE(width(array) * sizeof(double) == sizeof(Row) && (rows < 0 || count(array) == rows));
  return reinterpret_cast<const Row *>(array.data());
}

template <class Row> Row *writable(Numbers &array) {
  rows_of<Row>(array);
  return reinterpret_cast<Row *>(array.mutable_data());
}

template <class Row> const Row *as(const std::vector<double> &numbers) {
  return reinterpret_cast<const Row *>(numbers.data());
}

inline bool within(const Indices &indices, Index limit) {
  for (Index i = 0; i < indices.size(); i++)
    if (size_t(indices.data()[i]) >= size_t(limit)) return false;
  return indices.ndim() == 1;
}

template <class Row> Numbers new_rows(Index rows) {
  return Numbers({rows, Index{sizeof(Row) / sizeof(double)}});
}

template <class Object> auto pickling() {
  return py::pickle(
      [](Object &object) {
        ByteArchive archive;
        object.fields(archive);
        return py::bytes(archive.bytes);
      },
      [](const py::bytes &state) {
        ByteArchive archive{std::string(state), true};
        Object object;
        object.fields(archive);
        return object;
      });
}

void bind_clouds(py::module_ &m);
void bind_groups(py::module_ &m);
void bind_lidar(py::module_ &m);
void bind_tracks(py::module_ &m);
