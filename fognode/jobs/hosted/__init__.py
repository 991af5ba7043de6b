"""What runs in a function handler's own process. It needs no library but Python's."""
