"""A stream: jobs are sent as they arrive, and rounds only move the shares.

Its records and measures extend those of a jobs game.
"""
