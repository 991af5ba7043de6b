"""One strategy to a file; the registry finds each by its file name."""
