# Strategies under the dispatcher `shares`, and the other dispatchers, on six real devices.
version: 1
name: Dispatchers and strategies on the street
scenarios: [street]
strategies: [budget, weighted, constant, posterior, residual, ucb, bgam, lbwi]
dispatchers: [auction, earliest_finish, queue, shortest_queue, fastest_idle, two_choices, round_robin, random, local]
seeds: 10
measures: [on_time, latency_mean]
