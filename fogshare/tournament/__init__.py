"""`fogshare tournament`: plays a folder of strategies against each other, and ranks them.

The command plans the tournament, and hands each seed to a worker. The worker keeps the rules, and
plays all of the seed's games side by side, as one *heat*. For each entry it has an `Entrant`, which
talks to the entry's own process once a round. Only that process, in `hosted/`, loads an entry.
"""
