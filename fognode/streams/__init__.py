"""The worker in a seat of a stream: it fetches jobs, runs them in its slots, and reports."""
