"""The kinds of game. `interface.py` says what a kind is, and `registry.py` finds it."""
