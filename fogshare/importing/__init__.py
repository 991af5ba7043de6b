"""Scenarios from tables: the Cloud-Fog Computing Dataset, or a user's own."""
