"""The calling side of the protocol: a seat's client, and a producer of jobs. It has no strategy."""
