"""Before the experiment: pairing and power."""
