"""Plan, then solve: the one way that every caller takes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..numerics.array_types import Region
from ..numerics.regions import grown, shape_of
from ..records.outputs import ERROR, USUAL_OUTPUTS, Output
from ..records.report import Report
from ..records.settings import Settings
from .control import Control
from .image.source import Source
from .memory import check_memory, reuse_freed_memory
from .planning.noise_plans import noise_plans
from .planning.plan import Plan
from .planning.planner import make_plan
from .tiling.bootstrap import MEMORY_IN_RUNS, solve_region
from .tiling.region import Solved

#: Carries out a plan: in memory, as a dask graph, or into files.
Destination = Callable[[Plan, Source, Control], Solved]


class Outcome(NamedTuple):
    """The outputs of a run by name, and its report."""

    arrays: dict[str, Any]
    report: Report


def in_memory(region: Region | None = None) -> Destination:
    """Solve an image, or a region of it as a run on the whole image would."""

    def solve(plan: Plan, source: Source, control: Control) -> Solved:
        part = region or plan.geometry.whole
        window = grown(part, plan.halo, plan.geometry.shape)
        if ERROR in plan.outputs:
            remedy = "Leave out the error, or save to OME-Zarr, which works in tiles."
            check_memory(shape_of(part), plan.dtype, remedy, MEMORY_IN_RUNS)
        return solve_region(plan, source.in_memory(window, control), part, control)

    return solve


def check_has_error(is_deconvolved: bool) -> None:
    """Refuse a run for which the standard error would not be honest."""
    if is_deconvolved:
        raise ValueError(
            "A deconvolution has no standard error: most of its error is detail that "
            "the microscope did not pass, which the image cannot show. Leave out the "
            "error or the PSF. Measuring regions works with both."
        )


def run(
    source: Source,
    asked: Settings | Plan,
    destination: Destination,
    control: Control,
    outputs: Sequence[Output] = USUAL_OUTPUTS,
) -> Outcome:
    """Denoise a source with settings, or with a plan that was made for them earlier.

    The `outputs` have to include the denoised image.
    """
    if ERROR in outputs:
        settings = asked.settings if isinstance(asked, Plan) else asked
        check_has_error(is_deconvolved=settings.psf is not None)
    reuse_freed_memory()
    plan = asked if isinstance(asked, Plan) else make_plan(source, asked, control)
    plan = replace(plan, outputs=tuple(outputs))
    if ERROR in outputs and not plan.noise_plans:
        plan = replace(plan, noise_plans=noise_plans(source, plan.report(), control))
    solved = destination(plan, source, control)
    return Outcome(solved.arrays, plan.report(solved.trace))
