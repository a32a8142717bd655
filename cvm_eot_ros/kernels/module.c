/* The Python module: it checks the arrays that it is given, and calls the kernels on them. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "kernels.h"

/* A contiguous array, as `count` items along its first axis of `width` numbers each. Python's
 * argument tuple keeps it alive for the call. */
typedef struct {
  void *data;
  Index count, width;
} Items;

static int convert(PyObject *object, Items *items, const char *formats, int flags) {
  Py_buffer view;
  if (PyObject_GetBuffer(object, &view, flags | PyBUF_C_CONTIGUOUS | PyBUF_FORMAT) < 0) return 0;
  const bool fits = view.ndim > 0 && view.itemsize == (formats[0] == 'd' ? 8 : sizeof(Index)) &&
                    strchr(formats, view.format[0]);
  *items = (Items){view.buf, fits ? view.shape[0] : 0, 1};
  for (int axis = 1; axis < view.ndim; axis++) items->width *= view.shape[axis];
  PyBuffer_Release(&view);
  if (!fits) PyErr_Format(PyExc_TypeError, "expected an array of format '%s'", formats);
  return fits;
}

static int numbers(PyObject *object, void *items) { return convert(object, items, "d", 0); }
static int indices(PyObject *object, void *items) { return convert(object, items, "lqi", 0); }
static int out_numbers(PyObject *object, void *items) {
  return convert(object, items, "d", PyBUF_WRITABLE);
}
static int out_indices(PyObject *object, void *items) {
  return convert(object, items, "lqi", PyBUF_WRITABLE);
}

#define HOLDS(items, Type) ((items).width * sizeof(double) == sizeof(Type))
#define REQUIRE(condition) \
  if (!(condition)) return PyErr_Format(PyExc_ValueError, "arrays must satisfy %s", #condition)

static bool within(Items tracks, Index count) {
  for (Index i = 0; i < tracks.count; i++)
    if ((size_t)((Index *)tracks.data)[i] >= (size_t)count) return false;
  return tracks.width == 1;
}

static PyObject *counted(Index count) {
  return count < 0 ? PyErr_NoMemory() : PyLong_FromSsize_t(count);
}

static PyObject *py_predict(PyObject *self, PyObject *args) {
  Items beliefs, modes;
  double dt, acceleration, turn_rate;
  if (!PyArg_ParseTuple(args, "O&O&ddd", out_numbers, &beliefs, numbers, &modes, &dt, &acceleration,
                        &turn_rate))
    return NULL;
  REQUIRE(HOLDS(beliefs, Belief) && HOLDS(modes, Mode) && modes.count == MODES && dt > 0);
  for (Index i = 0; i < beliefs.count; i++)
    predict((Belief *)beliefs.data + i, modes.data, dt, acceleration, turn_rate);
  Py_RETURN_NONE;
}

static PyObject *py_update_linear(PyObject *self, PyObject *args) {
  Items beliefs, tracks, rows;
  if (!PyArg_ParseTuple(args, "O&O&O&", out_numbers, &beliefs, indices, &tracks, numbers, &rows))
    return NULL;
  REQUIRE(HOLDS(beliefs, Belief) && within(tracks, beliefs.count));
  REQUIRE(rows.count == tracks.count && rows.width % (SIZE + 1) == 0);
  for (Index i = 0; i < tracks.count; i++)
    update_linear((Belief *)beliefs.data + ((Index *)tracks.data)[i],
                  (void *)((double *)rows.data + i * rows.width), rows.width / (SIZE + 1));
  Py_RETURN_NONE;
}

static PyObject *py_update_volume(PyObject *self, PyObject *args) {
  Items beliefs, tracks, moments, modes, body;
  if (!PyArg_ParseTuple(args, "O&O&O&O&O&", out_numbers, &beliefs, indices, &tracks, numbers,
                        &moments, numbers, &modes, numbers, &body))
    return NULL;
  REQUIRE(HOLDS(beliefs, Belief) && within(tracks, beliefs.count));
  REQUIRE(HOLDS(moments, Moments) && moments.count == tracks.count);
  REQUIRE(HOLDS(modes, Mode) && modes.count == MODES && HOLDS(body, Body) && body.count == 1);
  for (Index i = 0; i < tracks.count; i++)
    update_volume((Belief *)beliefs.data + ((Index *)tracks.data)[i], (Moments *)moments.data + i,
                  modes.data, body.data);
  Py_RETURN_NONE;
}

static PyObject *py_bin_points(PyObject *self, PyObject *args) {
  Items points, cell_of, cells;
  double anchor[2], size;
  if (!PyArg_ParseTuple(args, "O&dddO&O&", numbers, &points, &anchor[0], &anchor[1], &size,
                        out_indices, &cell_of, out_numbers, &cells))
    return NULL;
  REQUIRE(points.width >= 2 && cell_of.width == 1 && cells.width == 2);
  REQUIRE(cell_of.count == points.count && cells.count == points.count);
  return counted(
      bin_points(points.data, points.count, points.width, anchor, size, cell_of.data, cells.data));
}

static PyObject *py_link(PyObject *self, PyObject *args) {
  Items points, gaps, labels;
  if (!PyArg_ParseTuple(args, "O&O&O&", numbers, &points, numbers, &gaps, out_indices, &labels))
    return NULL;
  REQUIRE(points.width == 2 && gaps.width == 2 && labels.width == 1);
  REQUIRE(gaps.count == points.count && labels.count == points.count);
  return counted(link_points(points.data, gaps.data, points.count, labels.data));
}

static PyObject *py_near_pairs(PyObject *self, PyObject *args) {
  Items discs, points, pairs;
  if (!PyArg_ParseTuple(args, "O&O&O&", numbers, &discs, numbers, &points, out_indices, &pairs))
    return NULL;
  REQUIRE(discs.width == 3 && points.width == 2 && pairs.width == 2);
  return counted(
      near_pairs(discs.data, discs.count, points.data, points.count, pairs.data, pairs.count));
}

static PyObject *py_describe(PyObject *self, PyObject *args) {
  Items points, labels, origin, clusters;
  int surface;
  if (!PyArg_ParseTuple(args, "O&O&O&pO&", numbers, &points, indices, &labels, numbers, &origin,
                        &surface, out_numbers, &clusters))
    return NULL;
  REQUIRE(points.width >= 2 && labels.width == 1 && labels.count == points.count);
  REQUIRE(origin.count >= 2 && origin.width == 1 && HOLDS(clusters, Cluster));
  if (describe(points.data, points.count, points.width, labels.data, origin.data, surface,
               clusters.data, clusters.count) < 0)
    return PyErr_NoMemory();
  Py_RETURN_NONE;
}

static PyObject *py_pool(PyObject *self, PyObject *args) {
  Items parts, shares, groups, wholes;
  if (!PyArg_ParseTuple(args, "O&O&O&O&", numbers, &parts, numbers, &shares, indices, &groups,
                        out_numbers, &wholes))
    return NULL;
  REQUIRE(HOLDS(parts, Moments) && HOLDS(wholes, Moments) && within(groups, wholes.count));
  REQUIRE(shares.width == 1 && shares.count == parts.count && groups.count == parts.count);
  for (Index i = 0; i < parts.count; i++)
    pool((Moments *)parts.data + i, ((double *)shares.data)[i],
         (Moments *)wholes.data + ((Index *)groups.data)[i]);
  Py_RETURN_NONE;
}

static PyMethodDef methods[] = {
    {"predict", py_predict, METH_VARARGS, NULL},
    {"update_linear", py_update_linear, METH_VARARGS, NULL},
    {"update_volume", py_update_volume, METH_VARARGS, NULL},
    {"bin_points", py_bin_points, METH_VARARGS, NULL},
    {"link", py_link, METH_VARARGS, NULL},
    {"near_pairs", py_near_pairs, METH_VARARGS, NULL},
    {"describe", py_describe, METH_VARARGS, NULL},
    {"pool", py_pool, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef module = {PyModuleDef_HEAD_INIT, .m_name = "_kernels", .m_methods = methods};

PyMODINIT_FUNC PyInit__kernels(void) { return PyModule_Create(&module); }
