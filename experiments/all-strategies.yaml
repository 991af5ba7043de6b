version: 1
name: All strategies
scenarios: [game2-k5]
strategies: [posterior, scale_free, residual, ucb, mirror, bgam, bgd, lbwi, lb, llr, gp, br, random, constant]
seeds: 5
rounds: 10000
at: [100, 1000]
