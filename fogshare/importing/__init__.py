"""Scenarios from tables: the Cloud-Fog Computing Dataset, a user's own, or devices and a log."""
