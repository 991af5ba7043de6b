# Where to run each job, among two devices, an edge server and a cloud.
version: 1
name: Offloading across three tiers
scenarios: [tiers]
strategies: [budget, constant]
dispatchers: [auction, earliest_finish, queue, round_robin, fastest_idle, local]
seeds: 10
measures: [on_time, latency_mean, joules_per_job]
