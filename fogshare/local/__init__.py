"""Starts and sets up processes on this machine, and makes sure that none is left behind."""
