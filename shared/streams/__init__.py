"""The life of a streamed job, free of I/O and of any clock of its own. `broker.py` explains it."""
