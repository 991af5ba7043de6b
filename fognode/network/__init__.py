"""Sockets and HTTP calls with a time limit, for the client and for a service handler."""
