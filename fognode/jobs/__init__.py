"""Runs the jobs that a seat is dealt: workloads, a user's handler, and keeping to the deadline."""
