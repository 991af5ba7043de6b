"""A user's own strategy files, loaded as ordinary modules and kept apart from each other."""
