"""The game: its mathematics, scenarios and messages. Private; import from `fogshare`."""
