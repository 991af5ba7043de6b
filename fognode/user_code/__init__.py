"""Loads a user's strategy and reward files as ordinary modules, and keeps their folders apart."""
