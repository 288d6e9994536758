"""Data sets: the base class, one file a data set, their cache, download and audit."""
