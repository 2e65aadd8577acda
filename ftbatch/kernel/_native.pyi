import enum
from collections.abc import Sequence

class Circuit:
    """A structure's gates, checked and held by the kernel."""

    def __init__(self, variables: int, gates: Sequence[tuple[int, int, Sequence[int]]]) -> None: ...

class Diagram:
    """A plain BDD. Nodes 0 and 1 are the terminals; the rest are numbered level by level from the bottom."""

    def __init__(self, widths: Sequence[int], high: bytes, low: bytes, root: int) -> None: ...
    @property
    def widths(self) -> list[int]:
        """Nodes on each level, from the top."""
    @property
    def high(self) -> bytes:
        """Each node's branch for a failed variable, as 32-bit integers."""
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
    def advance(self, steps: int, seconds: float, memory: int) -> Stop:
        """Build on until done or out of a budget. It can go on again after any stop but MEMORY."""
    def finish(self) -> Diagram: ...
    @property
    def steps(self) -> int: ...
    @property
    def memory(self) -> int: ...
    @property
    def progress(self) -> int:
        """Gate inputs taken up so far; comparable between orders of one circuit."""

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

class Annealed:
    order: list[int]
    cost: float
    work: int
    finished: bool

def anneal(
    circuit: Circuit,
    order: Sequence[int],
    *,
    moves: int,
    seed: int,
    base: float,
    shared_from: int,
    hottest: float,
    coolest: float,
    seconds: float,
) -> Annealed: ...
