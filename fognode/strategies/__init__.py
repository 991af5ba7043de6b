"""The built-in strategies. Each has a file of its own, and the registry finds it by that name."""
