# arrays.h explains these.
cdef extern from "arrays.h":
    ctypedef enum Item "fp_item":
        FLOAT64 "FP_FLOAT64"
        INT8 "FP_INT8"
        INT64 "FP_INT64"
        UINT64 "FP_UINT64"

    enum:
        VECTOR "FP_VECTOR"

    ctypedef struct Strided "fp_strided":
        char *start
        Py_ssize_t rows, columns, row_step, column_step

    # A matrix of any shape and order, to read.
    int describe_matrix "fp_matrix"(array, Item, Strided *) except -1

    # An array of this shape, stored row by row.
    const void *to_read "fp_to_read"(array, Item, Py_ssize_t rows, Py_ssize_t columns) except NULL
    void *to_write "fp_to_write"(array, Item, Py_ssize_t rows, Py_ssize_t columns) except NULL
    const double *doubles "fp_doubles"(array, Py_ssize_t rows, Py_ssize_t columns) except NULL
    double *room_in "fp_room_in"(array, Py_ssize_t rows, Py_ssize_t columns) except NULL
