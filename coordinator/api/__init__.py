"""Serves HTTP and WebSocket: checks each caller, reads its call, and answers it."""
