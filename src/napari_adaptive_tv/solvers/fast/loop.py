"""The loop around the kernels: pilots, batches of steps and the stop rule."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np

from ...energy import Energy, Pilot, SlopeField
from ...numerics.array_types import Array, Region, Scales
from ...numerics.regions import shape_of
from ...solving import Checkpoint, Solution, Solving, Trace
from .layout import layout_of
from .step_sizes import Steps
from .workspace import Fields

#: The RMS distance to the minimiser, in noise levels, at which a solve stops.
DEFAULT_TOL = 0.02
MAX_STEPS = 5000
# Rough steps err by under a thousandth of the weight, which this tolerance hides.
_FINEST_ROUGH_TOL = 0.01


def _every_plane(noisy: Array, scales: Scales) -> Array:
    """Return the independent problems of a stack: its planes, or the one volume."""
    return np.arange(1 if scales[0] else len(noisy))


@dataclass(frozen=True)
class FastSolver:
    """A `solving.Solver`.

    Attributes
    ----------
    core
        Where the tolerance has to hold; everywhere by default.
    is_trial
        The planes of a trial stop together. Other unrelated planes stop one by one, so
        that none depends on its neighbours.
    steps
        Replaces the stop rule, for a trial's twin.
    """

    scales: Scales
    tol: float = DEFAULT_TOL
    max_steps: int = MAX_STEPS
    core: Region | None = None
    is_trial: bool = False
    steps: int | None = None

    def _core(self, stack: Array) -> Region:
        return self.core or tuple(slice(0, length) for length in stack.shape)

    def _load(
        self, noisy: Array, energy: Energy, workspace: Fields | None, tol: float = 0
    ) -> tuple[Fields, Steps]:
        """Load an energy, and go on from the last one's solution if it has its form."""
        layout = layout_of(energy, self.scales[0] > 0)
        if workspace is None or workspace.layout != layout:
            workspace = Fields(noisy, layout, self.scales, self._core(noisy))
        steps = Steps(energy, self.scales, tol)
        workspace.load(energy, steps)
        return workspace, steps

    def _start(
        self, noisy: Array, problem: Energy | Pilot, tol: float = 0
    ) -> Generator[float, None, tuple[Fields, Steps, Energy]]:
        """Run a problem's pilots, and load the energy that they lead to."""
        workspace = None
        while isinstance(problem, Pilot):
            workspace, steps = self._load(noisy, problem.energy, workspace)
            for sizes in steps.batches(problem.steps):
                workspace.run(sizes, _every_plane(noisy, self.scales), measure=False)
            yield 0.0
            problem = problem.then(workspace.estimate)
        return *self._load(noisy, problem, workspace, tol), problem

    def take_steps(
        self, pixels: Array, problem: Energy | Pilot, count: int
    ) -> Generator[float, None, Array]:
        """Return the estimate after a fixed number of steps."""
        workspace, steps, _ = yield from self._start(pixels, problem)
        for sizes in steps.batches(count):
            workspace.run(sizes, _every_plane(pixels, self.scales), measure=False)
        return workspace.estimate

    def proximal(
        self, pixels: Array, energy: Energy | Pilot, count: int
    ) -> Callable[[Array], Array]:
        """Return a function that denoises like images, each from the last's result."""
        assert isinstance(energy, Energy)
        workspace, steps = self._load(pixels, energy, None)
        sizes, active = steps.steady(count), _every_plane(pixels, self.scales)

        def denoised(image: Array) -> Array:
            workspace.move_to(image)
            workspace.run(sizes, active, measure=False)
            return workspace.estimate

        return denoised

    def minimise(self, pixels: Array, problem: Energy | Pilot) -> Solving:
        """Minimise an energy on a stack, until its core is within the tolerance."""
        if self.steps:
            return Solution((yield from self.take_steps(pixels, problem, self.steps)))
        scales, tol, max_steps = self.scales, self.tol, self.max_steps
        # A solve that may be cut short has no time for the longer start of a fine one.
        aim = 0 if self.is_trial or max_steps < MAX_STEPS else tol
        workspace, steps, energy = yield from self._start(pixels, problem, aim)
        active, core = _every_plane(pixels, scales), self._core(pixels)
        size = math.prod(shape_of(core))
        has_gap = not (energy.weak_norm or isinstance(energy.second, SlopeField))
        converged: bool | None = False
        exact = tol < _FINEST_ROUGH_TOL
        if energy.steps and tol:
            wanted = math.ceil(energy.steps * DEFAULT_TOL / tol)
            converged = None if wanted <= max_steps else False
            tol, max_steps = 0.0, min(wanted, max_steps)
        checkpoints: list[Checkpoint] = []
        done, resolution = 0, 0.0
        for sizes in steps.batches(max_steps):
            sums = workspace.run(sizes, active, exact=exact)
            done, momentum = done + len(sizes), float(sizes[-1, 2])
            squared, value, gap = sums.sum(axis=0).tolist()
            gap = max(gap, 0.0) if has_gap else None
            checkpoints.append(Checkpoint(done, squared / momentum**2, value, gap))
            if tol == 0:
                yield done / max_steps
                continue
            if done > 100 and not resolution:
                # Steps below float32's resolution are rounding, not progress.
                resolution = 2.0**-24 * math.sqrt(np.mean(np.square(pixels)))
            limit = max(tol / steps.steps_to_go(done), resolution) * momentum
            if scales[0] or self.is_trial:
                excess = np.full(len(active), squared / size / limit**2)
            else:
                excess = sums[active, 0] * (len(pixels) / size / limit**2)
            active = active[excess > 1]
            if converged := not len(active):
                break
            yield float(excess.max()) ** -0.4
        # The workspace is most of the memory that a volume's tile takes.
        estimate = workspace.estimate.copy() if scales[0] else workspace.estimate
        return Solution(estimate, energy.edges, Trace(checkpoints, size, converged))
