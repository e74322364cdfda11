"""The compiled core. It knows arrays and bits, never column names or messages."""
