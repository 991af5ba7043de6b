"""A game on jobs: a round deals jobs as it closes, and utility is what was done on time."""
