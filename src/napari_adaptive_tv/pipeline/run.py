"""Plan, then solve: the one way that every caller takes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..numerics.array_types import Region
from ..numerics.regions import grown
from ..records.outputs import USUAL_OUTPUTS, Output
from ..records.report import Report
from ..records.settings import Settings
from .control import Control
from .image.source import Source
from .memory import reuse_freed_memory
from .planning.plan import Plan
from .planning.planner import make_plan
from .tiling.region import Solved, denoise_region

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
        return denoise_region(plan, source.in_memory(window, control), part, control)

    return solve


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
    reuse_freed_memory()
    plan = asked if isinstance(asked, Plan) else make_plan(source, asked, control)
    plan = replace(plan, outputs=tuple(outputs))
    solved = destination(plan, source, control)
    return Outcome(solved.arrays, plan.report(solved.trace))
