"""Strategies and the client that plays them. Private; import from `fogshare`."""
