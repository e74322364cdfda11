/* NumPy arrays as checked pointers. Cython's typed memoryviews would take a quarter of the build.
 * A pointer is good for as long as the caller keeps its array. Failure sets a Python error. */
#include <Python.h>
#include <string.h>

#define ONE_COPY static __attribute__((noinline, unused))

typedef enum { FP_FLOAT64, FP_INT8, FP_INT64, FP_UINT64 } fp_item;
enum { FP_VECTOR = -1 }; /* the `columns` of an array with one axis */

typedef struct {
    char *start;
    Py_ssize_t rows, columns;
    Py_ssize_t row_step, column_step; /* in bytes */
} fp_strided;

static inline int fp_holds(const Py_buffer *view, fp_item item)
{
    static const char *const codes[] = {"d", "b", "lq", "LQ"}; /* as in the struct module */
    const char *code = view->format;
    if (*code == '=' || *code == (PY_LITTLE_ENDIAN ? '<' : '>'))
        code++;
    return view->itemsize == (item == FP_INT8 ? 1 : 8) && strchr(codes[item], *code);
}

ONE_COPY int fp_describe(PyObject *array, fp_item item, int axes, int demands, fp_strided *found)
{
    Py_buffer view;
    if (PyObject_GetBuffer(array, &view, PyBUF_FORMAT | PyBUF_STRIDES | demands))
        return -1;
    const int fits = view.ndim == axes && fp_holds(&view, item);
    if (fits)
        *found = (fp_strided){view.buf, view.shape[0], axes == 2 ? view.shape[1] : FP_VECTOR,
                              view.strides[0], view.strides[axes - 1]};
    PyBuffer_Release(&view);
    if (!fits)
        PyErr_SetString(PyExc_ValueError, "an array has the wrong type or number of axes");
    return fits ? 0 : -1;
}

/* The array must have this shape, and be stored row by row without gaps. */
ONE_COPY void *fp_dense(PyObject *array, fp_item item, int demands, Py_ssize_t rows,
                        Py_ssize_t columns)
{
    static double nothing; /* as NULL means failure */
    fp_strided found;
    if (fp_describe(array, item, columns == FP_VECTOR ? 1 : 2, PyBUF_C_CONTIGUOUS | demands, &found))
        return NULL;
    if (found.rows != rows || found.columns != columns) {
        PyErr_SetString(PyExc_ValueError, "shapes differ");
        return NULL;
    }
    return found.start ? (void *)found.start : &nothing;
}

#define fp_matrix(array, item, found) fp_describe(array, item, 2, 0, found)
#define fp_to_read(array, item, rows, columns) fp_dense(array, item, 0, rows, columns)
#define fp_to_write(array, item, rows, columns) fp_dense(array, item, PyBUF_WRITABLE, rows, columns)
#define fp_doubles(array, rows, columns) fp_to_read(array, FP_FLOAT64, rows, columns)
#define fp_room_in(array, rows, columns) fp_to_write(array, FP_FLOAT64, rows, columns)
