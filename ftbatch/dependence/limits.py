"""The largest group that is solved. docs/dependencies.md lists these limits."""

EVENTS = 64  # a set of events is one word in the simulator
STATES = 200_000  # of a table or chain
FIGURES = 20_000  # the states and flows that a simulation meets, of which every batch keeps an estimate
TRANSITIONS = 10_000  # of a net
TOKENS = 100_000  # in one place
FIRINGS_AT_ONCE = 1_000_000
MARKINGS_EXPLORED = 10_000

# Work is counted in multiplications and not in seconds, so that every machine takes the same path.
QUICK_ELIMINATION = 5e8
ELIMINATION = 1e11
LIKENESS = 3e9  # each solution of the chain that tells whether a net has settled
ITERATION = 3e10
UNIFORMISATION = 4e10
SQUARED_STATES = 4_000
RATIONAL_PRODUCTS = 500_000
RATIONAL_WORK = 3e9  # the products, each weighted by the length of its numbers
