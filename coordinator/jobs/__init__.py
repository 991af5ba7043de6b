"""A live game on real jobs: its queue, the jobs that are out, and how a round is settled."""
