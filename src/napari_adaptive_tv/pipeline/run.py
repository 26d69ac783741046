"""Plan, then solve: the one way that every caller takes."""

from collections.abc import Callable

from ..numerics.array_types import Region
from ..numerics.regions import grown
from ..records.report import Result
from ..records.settings import Settings
from .control import Control
from .image.source import Source
from .memory import reuse_freed_memory
from .planning.plan import Plan
from .planning.planner import make_plan
from .tiling.region import Outputs, denoise_region

#: Carries out a plan: in memory, as a dask graph, or into files.
Destination = Callable[[Plan, Source, Control], Outputs]


def in_memory(region: Region | None = None) -> Destination:
    """Solve an image, or a region of it as a run on the whole image would."""

    def solve(plan: Plan, source: Source, control: Control) -> Outputs:
        part = region or plan.geometry.whole
        window = source.in_memory(grown(part, plan.halo, plan.geometry.shape), control)
        return denoise_region(plan, window, part, control)

    return solve


def run(
    source: Source, asked: Settings | Plan, destination: Destination, control: Control
) -> Result:
    """Denoise a source with settings, or with a plan that was made for them earlier."""
    reuse_freed_memory()
    plan = asked if isinstance(asked, Plan) else make_plan(source, asked, control)
    denoised, residual, edges, trace = destination(plan, source, control)
    return Result(denoised, residual, edges, plan.report(trace))
