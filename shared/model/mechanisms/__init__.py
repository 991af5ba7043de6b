"""How tasks are divided, and what nodes pay. `rule.py` has the interface and the default."""
