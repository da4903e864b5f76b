"""Clock and pin constraints, as data files."""
