/* What the bindings use to check the arrays that Python hands to the kernels. */
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include "kernels.h"

namespace py = pybind11;

/* An input is copied if its type or layout differs. An output must be right as it comes. */
using Numbers = py::array_t<double, py::array::c_style>;
using Indices = py::array_t<Index, py::array::c_style>;

#define REQUIRE(condition) \
  if (!(condition)) throw py::value_error("arrays must satisfy " #condition)

inline Index count(const py::array &array) { return array.ndim() ? array.shape(0) : 0; }

inline Index width(const py::array &array) {
  Index numbers = 1;
  for (int axis = 1; axis < array.ndim(); axis++) numbers *= array.shape(axis);
  return numbers;
}

/* Return the rows of an array as `Row`s, of which there must be `rows` unless that is -1. */
template <class Row>
const Row *rows_of(const Numbers &array, Index rows = -1) {
  REQUIRE(width(array) * sizeof(double) == sizeof(Row) && (rows < 0 || count(array) == rows));
  return reinterpret_cast<const Row *>(array.data());
}

template <class Row>
Row *writable(Numbers &array) {
  rows_of<Row>(array);
  return reinterpret_cast<Row *>(array.mutable_data());
}

inline bool within(const Indices &indices, Index limit) {
  for (Index i = 0; i < indices.size(); i++)
    if (size_t(indices.data()[i]) >= size_t(limit)) return false;
  return indices.ndim() == 1;
}

template <class Row>
Numbers new_rows(Index rows) {
  return Numbers({rows, Index{sizeof(Row) / sizeof(double)}});
}

/* tracks.cpp */
void bind_tracks(py::module_ &m);
