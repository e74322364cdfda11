"""Estimates, tests and intervals, and the results that hold them."""
