"""From frames and files to pairs."""
