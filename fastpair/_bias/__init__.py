"""How much hidden bias a matched study withstands."""
