"""The code that runs in a function handler's own process. It needs only the standard library."""
