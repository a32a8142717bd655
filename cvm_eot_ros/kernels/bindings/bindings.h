/* What the front end's bindings share. Each file checks arrays, and calls kernels on them. */
#pragma once

#include "archive.h"
#include "arrays.h"

using Mask = py::array_t<bool, py::array::c_style>;

/* A field of some records, or any other array that need not be packed. */
using Strided = py::array_t<double, 0>;

inline Index allocated(Index result) { return result < 0 ? throw std::bad_alloc() : result; }

template <class Object>
auto pickling() {
  return py::pickle(
      [](Object &object) {
        Archive archive;
        object.fields(archive);
        return py::bytes(archive.bytes);
      },
      [](const py::bytes &state) {
        Archive archive{std::string(state), true};
        Object object;
        object.fields(archive);
        return object;
      });
}

void bind_clouds(py::module_ &m); /* clouds.cpp */
void bind_groups(py::module_ &m); /* groups.cpp */
void bind_lidar(py::module_ &m);  /* lidar.cpp */
