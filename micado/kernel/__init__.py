"""The work per read, compiled. It takes and gives arrays, does no I/O and holds no policy."""
