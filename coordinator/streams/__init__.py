"""A live stream: its jobs, the workers that take them, and the rounds that move the shares."""
