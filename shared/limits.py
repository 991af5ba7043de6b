"""The sizes past which input is refused. The manual gives each where it applies."""

MAX_NODES = 10_000
MAX_TASKS = 2_000
MAX_CELLS = 2_000_000  # nodes x tasks
MAX_ROUNDS = 1_000_000_000
MAX_CHANGES = 10_000
MAX_DELAY = 10_000
MAX_NAME_LENGTH = 64
MAX_MAGNITUDE = 1e6  # of epsilon, kappa, noise, barrier and capacity: no sum can overflow
MAX_PAYMENT = 1e15  # of one node for one task, either way
MAX_SEED = 2**53 - 1  # exact in every JSON parser
MAX_NESTING = 16
MAX_SCENARIO_BYTES = 64 * 2**20
MAX_POSTED_PARTS = 750_000  # a scenario's lists, mappings, keys and strings: 50 a node, 25 a change
MAX_MESSAGE_BYTES = 128 * 2**10
MAX_SEATS_A_CALL = 100  # every game waits while they are stored

MAX_SECONDS = 86_400  # of a deadline, an interval or a job
MAX_LINK_SECONDS = 60  # of a link's delay, and of its jitter
MAX_ARRIVALS = 100_000  # generated jobs in one round
MAX_ARRIVAL_COUNTS = 1_000_000  # the length of a task's list
MAX_SLOTS = 100_000
MAX_RATE = 1e9  # a stream's jobs a second, of one task
MAX_STREAMED = 1_000_000  # a stream's generated jobs in a mean round
MAX_TRACE_JOBS = 1_000_000
MAX_STREAM_SECONDS = 1e9  # of a time in a stream, which is then exact to a microsecond
MAX_LINKS = 10_000
MAX_QUANTITY = 1e18  # of a job's bytes or work, and of a speed, a buffer or a bandwidth
MAX_ATTEMPTS = 1000
MAX_JOB_BYTES = 2 * 2**20  # a job's input, or its output, as compact JSON
MAX_JOB_NESTING = 100
MAX_FILE_BYTES = 256 * 2**20  # an input or output that is bytes
SMALL_FILE_BYTES = 2**20  # no job is made to wait for the transfer of a larger one
MAX_ERROR_LENGTH = 2000
MAX_TRACED_ERROR_LENGTH = 12_000  # in a stream, where a traceback follows
MAX_JOBS_BODY_BYTES = 16 * 2**20  # a call that carries jobs or results
MAX_JOBS_A_CALL = 100_000
MAX_DIGITS = 4300  # of a whole number: Python's own limit, as longer ones take quadratic time

MAX_HEAD_BYTES = 64 * 2**10  # a request's line and headers
MAX_HEADERS = 128
MAX_HEAD_SECONDS = 30
MAX_IDLE_SECONDS = 75  # between calls; above nginx's 60, so that it is the proxy that hangs up
MAX_STALL_SECONDS = 60  # in the middle of a body, an answer or a WebSocket message
MIN_BYTES_A_SECOND = 1024
