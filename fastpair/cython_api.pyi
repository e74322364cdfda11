"""Only for ``cimport``: see cython_api.pxd."""
