"""Builds a scenario for the simulator from what a real run measured."""
