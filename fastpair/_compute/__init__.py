"""Factorized regressions, draws, and the threads and executors that run them."""
