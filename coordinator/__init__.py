"""The service that runs games. Private; use `fogshare coordinator`."""
