"""Reads results, and gives tables and plots."""
