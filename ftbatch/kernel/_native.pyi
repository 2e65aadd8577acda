import enum
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_Logic = tuple[int, int, tuple[int, ...]]

class Circuit:
    """A structure's gates, checked and held by the kernel."""

    def __init__(self, variables: int, gates: Sequence[tuple[int, int, Sequence[int]]]) -> None: ...
    def heights(self) -> list[int]:
        """Return the length of the longest path from each node down to a variable."""
    def uses(self) -> list[int]:
        """Count the times that each node is an input."""
    def depth_first(self, priorities: Sequence[int], /) -> list[int]:
        """List the variables as a walk meets them that enters first the input of the highest priority."""

class Graph:
    """A tree's gates while they are rewritten. See native/reduction/graph.hpp."""

    def __init__(self, circuit: Circuit, groups: Sequence[Sequence[int]]) -> None: ...
    @property
    def top(self) -> int:
        """Return the top event's literal, which may be a constant."""
    @property
    def gate_count(self) -> int: ...
    @property
    def node_count(self) -> int:
        """Count the gates and the leaves that are in use."""
    def logic_of(self, node: int) -> _Logic:
        """Return a gate or a complex event, so that tests can check each rule against a truth table."""
    def simplify(self) -> None: ...
    def contract(self) -> int: ...
    def absorb(self) -> int: ...
    def factorise(self) -> int: ...
    def extract(self) -> int: ...
    def regroup_commonest(self) -> bool: ...
    def gates_over_same_variables(self) -> tuple[_Logic, ...]: ...
    def find_modules(self) -> list[int]:
        """List the gates with nothing beneath them that occurs elsewhere, each after the modules within it."""
    def cut(
        self, original_top: int, modular: bool
    ) -> tuple[
        list[tuple[int, bool, int, tuple[int, ...]]], list[tuple[int, bool, tuple[_Logic, ...], tuple[int, ...]]]
    ]:
        """Return each complex event's origin, operator and inputs, and each module's origin, gates and variables."""

def simplified(op: int, k: int, inputs: Sequence[int], /) -> int | _Logic:
    """Return a gate without the inputs that have no effect, or else the literal that it equals."""

def canonical_form(circuit: Circuit, colours: Sequence[int]) -> tuple[tuple[_Logic, ...], list[int]]:
    """Return the gates with their inputs sorted by rank, and the former number of each variable."""

class Diagram:
    """A plain BDD. Nodes 0 and 1 are the terminals; the rest are numbered level by level from the bottom."""

    def __init__(self, widths: Sequence[int], high: bytes, low: bytes, root: int) -> None: ...
    @property
    def widths(self) -> list[int]:
        """Count the nodes on each level, from the top."""
    @property
    def high(self) -> bytes:
        """Return each node's branch for a failed variable, as 32-bit integers."""
    @property
    def low(self) -> bytes: ...
    @property
    def root(self) -> int: ...
    @property
    def nodes(self) -> int: ...
    def unshared_nodes(self) -> float: ...

class Stop(enum.Enum):
    DONE = 0
    STEPS = 1
    TIME = 2
    MEMORY = 3

class Builder:
    """A BDD under construction in one order. A step is one uncached call of apply."""

    def __init__(self, circuit: Circuit, order: Sequence[int]) -> None: ...
    def truncate(self, chances: Sequence[tuple[float, float]], tolerances: Sequence[float]) -> None:
        """Build only a function that implies the circuit's. See native/bdd/builder.hpp."""
    @property
    def dropped(self) -> int:
        """Count the steps that truncation has left out."""
    def advance(self, steps: int, seconds: float, memory: int) -> Stop:
        """Build on until done or out of a budget. It can go on again after any stop but MEMORY."""
    def finish(self) -> Diagram: ...
    @property
    def steps(self) -> int: ...
    @property
    def nodes(self) -> int:
        """Count the nodes that are held now, garbage included."""
    @property
    def node_memory(self) -> int:
        """Count the bytes of those nodes and their unique tables; `memory` adds what apply is working with."""
    @property
    def memory(self) -> int: ...
    @property
    def progress(self) -> int:
        """Count the gate inputs taken up so far; comparable between orders of one circuit."""

class Quantities:
    probability: list[float]
    birnbaum: list[float]
    if_failed: list[float]
    if_working: list[float]
    underflow: bool

def quantify(
    parts: Sequence[tuple[Diagram, Sequence[int]]],
    events: Sequence[tuple[float, float, float, float]],
    importance: bool,
) -> Quantities:
    """Evaluate nested diagrams. An event is q and 1 - q, each as a float and the float's error."""

class ModularPasses:
    def __init__(self, diagram: Diagram) -> None: ...
    def residues(self, primes: Sequence[int], chances: Sequence[Sequence[int]], importance: bool) -> list[list[int]]:
        """Work out the probability, and then each level's Birnbaum value, modulo four primes."""

def anneal(
    circuit: Circuit,
    order: Sequence[int],
    loads: tuple[int, int, int, int, float, float],
    *,
    passes: int,
    seed: int,
    hottest: float,
    coolest: float,
    seconds: float,
) -> tuple[list[int], float]:
    """Return the cheapest order that was met, and its cost."""

def plan_joins(
    tables: Sequence[Sequence[int]],
    first_partial: int,
    limits: tuple[int, float, float],
    sweeps: int,
    seed: int,
    seconds: float,
    /,
) -> tuple[list[tuple[int, int]], list[int], float]:
    """Return the pairs, the conditioned indices and the cost. See native/elimination/joins.hpp."""

def sum_cases(
    leaves: Sequence[tuple[Sequence[int], Sequence[float]]],
    products: Sequence[tuple[int, int, Sequence[int]]],
    conditioned: Sequence[int],
    first: int,
    last: int,
    limits: Limits,
    /,
) -> tuple[float, list[list[float]], float, float, int]:
    """Return the fields of a `CaseSum`. See native/elimination/products.hpp."""

def enclose(diagram: Diagram, levels: Sequence[Sequence[float]], /) -> list[float]:
    """Return the least and most of being true, and of being false. See native/bounds/enclosure.hpp."""

def conditionals(diagram: Diagram, weights: Sequence[Sequence[float]], /) -> list[list[float]]:
    """Return a diagram's outcomes given each level's variable. See native/bdd/quantify.hpp."""

def search_cut_sets(
    circuit: Circuit,
    costs: Sequence[float],
    most: int,
    most_events: int,
    most_cost: float,
    work: int,
    limits: Limits,
    /,
) -> tuple[list[list[int]], bool]:
    """Return the cheapest sets found, and whether they are proved so. See native/bounds/cut_search.hpp."""

POPULATION: int

def plan_tempering(
    circuit: Circuit, events: Sequence[tuple[float, float, int]], seed: int, limits: Limits, /
) -> tuple[list[float], int, int]:
    """Return the stages, the first draws and the work of a run. See native/bounds/tempering.hpp."""

def temper(
    circuit: Circuit,
    events: Sequence[tuple[float, float, int]],
    stages: Sequence[float],
    draws: int,
    seed: int,
    limits: Limits,
    /,
) -> tuple[float, list[float], list[float]]:
    """Return the logarithm of an estimate, and how often each event is critical while failed and while working."""

class Limits:
    """Time and memory limits. Functions that take them raise TimeLimitError or MemoryLimitError."""

    def __init__(self, seconds: float, bytes: int, /) -> None: ...

class Network:
    """Parts and events as for `quantify`, held ready. `parts` must be a tuple, which keeps the diagrams alive."""

    def __init__(
        self, parts: tuple[tuple[Diagram, Sequence[int]], ...], events: Sequence[tuple[float, float, float, float]], /
    ) -> None: ...
    def prepare(self) -> None:
        """Quantify every part once. It must come before `probability`, which redoes only those above a change."""
    def probability(self, changes: Sequence[tuple[int, tuple[float, float, float, float]]], /) -> float: ...
    def sweep(self, values: NDArray[np.float64], limits: Limits) -> None:
        """Fill in the parts' rows of an array by node, then (q, 1 - q, dq/dt), then point."""

def outcomes(function: Diagram, modes: Sequence[int], /) -> int:
    """Set bit 0 if a diagram can be false, and bit 1 if true. A mode is plain, flipped, working or failed."""

def minimal_sets(
    function: Diagram, modes: Sequence[int], complement: bool, monotone: bool, limits: Limits, /
) -> Diagram: ...

class Method(enum.Enum):
    ZBDD = 0
    TDD = 1
    META_PRODUCTS = 2
    LABELLED = 3

def prime_implicants(
    method: Method,
    circuit: Circuit,
    order: Sequence[int],
    function: Diagram,
    modes: Sequence[int],
    forms: Sequence[int],
    complement: bool,
    chances: Sequence[float],
    limits: Limits,
    /,
) -> tuple[Diagram, int, float]:
    """Return the ZBDD, the method's nodes, and its own diagram's probability. See native/sets/module_sets.hpp."""

_Weights = Sequence[tuple[float, float]]

class Listing:
    @property
    def leaves(self) -> bytes: ...
    @property
    def sizes(self) -> bytes: ...
    probabilities: list[float]
    def sum_over_pairs(self, weights: _Weights, /) -> float: ...

class Sets:
    """A tree's sets: see native/sets/tree_sets.hpp. Weights, sums and counts are a float and what that leaves over."""

    def __init__(self, leaves: int, families: Sequence[tuple[Diagram, Sequence[int]]], /) -> None: ...
    def up_to_order(self, order: int, limits: Limits, /) -> Sets: ...
    def sum(self, weights: _Weights, rates: Sequence[float], /) -> tuple[float, float, float]: ...
    def likeliest(self, weights: _Weights, most: int, cut_off: float, limits: Limits, /) -> Listing: ...
    def tally(
        self, weights: _Weights, cut_off: float, limits: Limits, /
    ) -> tuple[tuple[float, float], tuple[float, float]]: ...

_Grid = list[list[float]]

class Points:
    """q and 1 - q, by point and then by level. See native/bdd/criticality.hpp for the functions that take them."""

    def __init__(self, failed: _Grid, working: _Grid, /) -> None: ...

class BranchPairs:
    """What a diagram's failure and repair criticalities need that does not depend on its probabilities."""

    def __init__(self, f: Diagram, forms: Sequence[int], limits: Limits, /) -> None: ...
    def criticalities(self, points: Points, limits: Limits, /) -> tuple[_Grid, _Grid]: ...
    @property
    def memory(self) -> int: ...

def joint_criticalities(f: Diagram, points: Points, rates: _Grid, limits: Limits, /) -> _Grid: ...
def set_criticalities(f: Diagram, sets: Sequence[Sequence[int]], points: Points, limits: Limits, /) -> _Grid: ...
def cut_set_unions(f: Diagram, modes: Sequence[int], points: Points, limits: Limits, /) -> _Grid: ...

_Indices = NDArray[np.int32]
_Floats = NDArray[np.float64]

def eliminate(starts: _Indices, columns: _Indices, values: _Floats, most_work: float, limits: Limits, /) -> list[float]:
    """Find a steady state by elimination. See native/dependence/markov.hpp, as for `relax`."""

def relax(
    starts: _Indices, columns: _Indices, values: _Floats, exits: _Floats, probabilities: _Floats, sweeps: int
) -> None: ...

_Arcs = Sequence[tuple[int, int]]
_Ticks = tuple[int, int]  # the high and low 64 bits

class Law(enum.Enum):
    IMMEDIATE = 0
    FIXED = 1
    PERIODIC = 2
    EXPONENTIAL = 3
    WEIBULL = 4
    LOGNORMAL = 5

class Fault(enum.Enum):
    NONE = 0
    LOOP = 1
    GROWTH = 2
    TIME = 3
    STATES = 4
    FIRINGS = 5

class Delay:
    """A transition's time to fire. See native/dependence/petri.hpp, as for the classes below."""

    def __init__(self, law: Law, scale: float, shape: float, time: _Ticks, first: _Ticks, /) -> None: ...

class Transition:
    def __init__(
        self,
        inputs: _Arcs,
        outputs: _Arcs,
        inhibitors: _Arcs,
        resets: _Arcs,
        restarts: Sequence[int],
        delays: Sequence[Delay],
        delay_place: int,
        speeds: Sequence[float],
        speed_place: int,
        priority: int,
        weight: float,
        resumes: bool,
        /,
    ) -> None: ...

class Net:
    def __init__(
        self,
        marking: Sequence[int],
        transitions: Sequence[Transition],
        events: _Arcs,
        ticks_per_hour: float,
        most_tokens: int,
        most_at_once: int,
        most_states: int,
        window: float,
        /,
    ) -> None: ...

class Guide:
    def __init__(
        self,
        start: int,
        first_moves: Sequence[int],
        transitions: Sequence[int],
        targets: Sequence[int],
        bands: Sequence[float],
        levels: Sequence[float],
        move_weights: Sequence[float],
        marking_weights: Sequence[float],
        is_pilot: bool,
        /,
    ) -> None: ...

class Tally:
    states: list[tuple[int, float]]
    flows: list[tuple[int, int, float]]
    fired: list[int]
    moves: list[float]
    squares: list[float]
    visits: list[float]
    visit_squares: list[float]
    marking: list[int]
    firings: int
    hours: float
    dead: bool
    fault: Fault
    culprit: int

class Simulation:
    def __init__(self, net: Net, guide: Guide, seed: Sequence[int], /) -> None: ...
    def advance(self, hours: float, splits: bool, most_firings: int, limits: Limits, /) -> Tally: ...
    def missions(self, end: _Ticks, count: int, most_firings: int, limits: Limits, /) -> Tally: ...

class Rules:
    def __init__(
        self,
        nodes: Sequence[tuple[int, tuple[int, ...], int, float, float, float, bool]],
        outputs: Sequence[int],
        symmetries: Sequence[Sequence[Sequence[int]]],
        forgets: bool,
    ) -> None: ...

class Course:
    masks: list[int]
    flows: list[tuple[int, int]]
    series: bytes

class PartChain:
    masks: list[int]
    is_complete: bool
    speed: float
    states: int
    transitions: int
    has_choices: bool
    def __init__(self, rules: Rules, hours: float, most_states: int, limits: Limits) -> None: ...
    def steps(self, hours: float) -> float: ...
    def follow(self, hours: float, limits: Limits) -> Course: ...
    def bound(self, hours: float, limits: Limits) -> list[float]: ...
    def entries(self) -> tuple[list[int], list[int], list[float]]: ...
    def initial(self) -> list[tuple[int, float]]: ...

class Missions:
    mean: float
    hits: int
    met_choice: bool

def poisson_means(series: NDArray[np.float64], means: Sequence[float], result: NDArray[np.float64]) -> None: ...
def simulate_missions(rules: Rules, hours: float, count: int, seed: Sequence[int], limits: Limits) -> Missions: ...
def draw_percentiles(
    keys: NDArray[np.uint64], first_block: int, sizes: Sequence[int], is_latin: bool, out: _Floats
) -> None:
    """Fill a row for each key with some blocks of numbers between 0 and 1."""

def normal_quantiles(percentiles: _Floats, out: _Floats) -> None: ...
def lognormal_quantiles(percentiles: _Floats, mu: _Floats, sigma: _Floats, out: _Floats) -> None: ...
def add_regression_sums(
    percentiles: _Floats, values: _Floats, y: _Floats, scales: _Floats, shifts: _Floats, sums: _Floats
) -> None:
    """Add to each row's sums of u, uu, x, xx, xxx, xxxx, ux, uxx, uy, xy and xxy: see sampling/draws.hpp."""

class Sampler:
    """Parts as for `quantify`. An event is its row of the samples, or else -1, and then its q and 1 - q."""

    def __init__(
        self,
        parts: Sequence[tuple[Diagram, Sequence[int]]],
        events: Sequence[tuple[int, float, float]],
        is_monotone: bool,
    ) -> None: ...
    def evaluate(self, samples: _Floats, out: _Floats, limits: Limits) -> None: ...
