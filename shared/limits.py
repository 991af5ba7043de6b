"""The sizes past which input is refused. docs/security.md lists them for users."""

MAX_NODES = 10_000
MAX_TASKS = 2_000
MAX_CELLS = 2_000_000  # nodes x tasks
MAX_ROUNDS = 1_000_000_000
MAX_CHANGES = 10_000
MAX_DELAY = 10_000
MAX_NAME_LENGTH = 64
MAX_MAGNITUDE = 1e6  # of epsilon, kappa, noise, barrier and capacity: no sum can overflow
MAX_SEED = 2**53 - 1  # exact in every JSON parser
MAX_NESTING = 16
MAX_SCENARIO_BYTES = 64 * 2**20
MAX_MESSAGE_BYTES = 128 * 2**10
