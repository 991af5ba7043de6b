"""Reads the files that people write into checked data, and explains errors in plain words."""
