"""What the calls return: frozen values, which `_display` prints and plots."""
