"""One module for each kind of source. Each gives columns as they are stored, and no more."""
