"""Tables, plots and progress, from plain values."""
