"""What `Model.solve` is handed, what it returns, and the record of its steps."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from .energy import Energy, Pilot
from .numerics.array_types import Array


class Checkpoint(NamedTuple):
    """Sums over the pixels after some steps, in units of the noise level."""

    iterations: int
    squared_change: float
    energy: float | None = None
    gap: float | None = None


@dataclass(frozen=True)
class Trace:
    """The course of one solve, or of several tiles added up.

    `converged` is None after a fixed schedule, which has no test to pass.
    """

    checkpoints: Sequence[Checkpoint] = ()
    pixels: int = 0
    converged: bool | None = True

    @property
    def iterations(self) -> int:
        """How many steps were taken."""
        return self.checkpoints[-1].iterations if self.checkpoints else 0


def merge(traces: Sequence[Trace]) -> Trace:
    """Add up traces whose checkpoints agree. One that ended keeps its last sums."""
    solved = [trace.checkpoints for trace in traces if trace.checkpoints]
    merged = []
    for index in range(max(map(len, solved), default=0)):
        steps, *columns = zip(*(c[min(index, len(c) - 1)] for c in solved), strict=True)
        change, energy, gap = (None if None in c else sum(c) for c in columns)
        merged.append(Checkpoint(max(steps), change or 0.0, energy, gap))
    pixels = sum(trace.pixels for trace in traces)
    endings = {trace.converged for trace in traces}
    return Trace(merged, pixels, next((e for e in (False, None) if e in endings), True))


@dataclass(frozen=True)
class Solution:
    """The result for a stack.

    Attributes
    ----------
    edges
        Computes the edge indicator from the estimate, if that is wanted. Without it,
        the indicator is `Frame.steepness`.
    blurred
        What a deconvolved estimate looks like through the microscope.
    """

    estimate: Array
    edges: Callable[[Array], Array] | None = None
    trace: Trace = Trace()
    blurred: Any = None


#: A solver yields its progress, from 0 to 1, between batches of steps.
Solving = Generator[float, None, Solution]


class Solver(Protocol):
    """The fast solver, set up for one frame."""

    @property
    def tol(self) -> float:
        """The RMS error, in noise levels, that will do; 0 asks for `max_steps`."""

    @property
    def max_steps(self) -> int:
        """The most steps to take."""

    @property
    def is_trial(self) -> bool:
        """Whether the result serves only to choose the strength."""

    def minimise(self, pixels: Array, problem: Energy | Pilot) -> Solving:
        """Minimise an energy, to within the tolerance."""

    def take_steps(
        self, pixels: Array, problem: Energy | Pilot, count: int
    ) -> Generator[float, None, Array]:
        """Return the estimate after a fixed number of steps, as a pilot needs."""
