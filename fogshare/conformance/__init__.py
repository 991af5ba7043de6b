"""`fogshare check`: puts a user's client through the protocol, and says what it got wrong."""
