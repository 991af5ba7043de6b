"""What runs in an entry's own process."""
