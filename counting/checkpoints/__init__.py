"""A run in a file: the format, and whether a file is this run's."""
