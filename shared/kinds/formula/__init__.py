"""The paper's game: utility comes from a formula, and a round is settled as it closes."""
