"""The largest group that is solved. docs/dependencies.md lists these limits."""

EVENTS = 64  # a set of events is one word in the simulator
STATES = 200_000  # of a chain; and sets of events that a simulation meets
TRANSITIONS = 10_000  # of a net
TOKENS = 100_000  # in one place
FIRINGS_AT_ONCE = 1_000_000
MARKINGS_EXPLORED = 10_000

# Work is counted in multiplications and not in seconds, so that every machine takes the same path.
QUICK_ELIMINATION = 2e9
ELIMINATION = 1e11
ITERATION = 3e10
UNIFORMISATION = 4e10
SQUARED_STATES = 4_000
RATIONAL_WORK = 2e10  # bits of all the products
