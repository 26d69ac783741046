"""Total variation between pixels whose surroundings are alike."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..numerics.array_types import Array
from ..solving import Solution, Solver, Solving, merge
from .base import Evidence, Frame
from .graph_variation import minimise_on
from .parameters import number
from .patch_graph import like_patches
from .structure import Structure

# Fitted on photographs and MRI: each in a plane, and in a volume of cubes.
_SEARCH, _PATCH, _SIMILARITY = (7, 3), (2.0, 1.0), (0.7, 0.5)
# The share of the local result, and the non-local weight over the local one.
_LOCAL, _WEIGHT = 0.3, 1.4
_PILOT_STEPS = 24


@dataclass(frozen=True, kw_only=True)
class NonlocalTV(Structure):
    """Averages along repeating lines and textures: sharp, but slower.

    Minimises ``Σ √Σ w(x, y)(u(y) - u(x))² + (μ/2)(u - f)²`` (Gilboa and Osher 2008).
    The weights link each pixel to the ten whose patches are most alike in the result
    of `Structure`, a share of which is mixed in. μ is in proportion to λ.

    Parameters
    ----------
    fidelity, second_order, threshold, blur, window : float, optional
        Those of `Structure`.
    search, patch : float, optional
        In pixels: how far like patches are looked for, and the width of their Gaussian.
    similarity : float, optional
        h in ``w = exp(-d²/h²)``, for patches with an RMS difference of d.
    local : float, optional
        The share of the local result; 0 gives the minimiser alone.

    References
    ----------
    Gilboa and Osher (2008). Nonlocal operators with applications to image processing.
    Multiscale Modeling and Simulation 7(3), 1005-1028. doi:10.1137/070698592
    """

    name = "nonlocal-tv"
    label = "Non-local TV"

    search: float | None = number(
        "How far, in pixels, like patches are looked for. Larger is slower.", high=12
    )
    patch: float | None = number(
        "Width in pixels of the patches that are compared.", high=8, allow_low=True
    )
    similarity: float | None = number(
        "h: the RMS difference, in the image's units, up to which patches are alike.",
        label="Similarity h",
    )
    local: float | None = number(
        "The share of the default model's result that is mixed in.",
        label="Local share",
        high=1,
        allow_low=True,
    )

    def resolve(self, evidence: Evidence) -> Self:
        search, patch, similarity = (
            float(np.interp(evidence.scales[0], (0, 1), ends))
            for ends in (_SEARCH, _PATCH, _SIMILARITY)
        )
        model = super().resolve(evidence).filled(search=search, patch=patch)
        return model.filled(similarity=similarity * evidence.sigma, local=_LOCAL)

    def solve(self, frame: Frame, solver: Solver) -> Solving:
        """Solve each volume or plane on its graph. The pilot sets the strength."""
        noisy, scales, problem = frame.pixels, frame.scales, self.problem(frame)
        if solver.is_trial:
            return (yield from solver.minimise(noisy, problem))
        result = (yield from solver.take_steps(noisy, problem, _PILOT_STEPS)).copy()
        del problem
        level = np.broadcast_to(1 if frame.level is None else frame.level, noisy.shape)
        # A voxel has no more links than a pixel, so its weight is not the lower.
        weight = _WEIGHT * self.weight(frame.unit) * self._both_terms
        weight *= 1 + scales[0] ** 2 / 2
        sizes, traces = (self.value("search"), self.value("patch")), []
        similarity = self.value("similarity") / frame.unit
        share = 1 - self.value("local")
        for z in [slice(None)] if scales[0] else np.arange(len(noisy))[:, None]:
            graph = yield from like_patches(
                result[z], scales, *sizes, similarity * level[z]
            )
            part = yield from minimise_on(
                graph, noisy[z], weight * level[z], solver, share
            )
            result[z] += share * (part.estimate - result[z])
            traces.append(part.trace)
        return Solution(result, frame.contours, merge(traces))

    def refit(self, frame: Frame, estimate: Array) -> Array:
        # The default's refit is fitted to what a local penalty takes.
        return estimate

    def reach(self, unit: float) -> float:
        return super().reach(unit) + 2 * self.value("search")
