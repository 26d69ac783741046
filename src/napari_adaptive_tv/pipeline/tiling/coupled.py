"""Denoising a tile of a group, one time point after another."""

from collections.abc import Callable

import numpy as np

from ...coupling.colours import mix
from ...numerics.array_types import Array, Region
from ...numerics.regions import overlap, shifted
from ...solving import Trace, merge
from ..control import Control, Progress
from ..image.source import Source
from ..planning.group import Group, Series, components
from ..planning.plan import Plan
from .tile import edges_of, restore, solve


def denoise_group(
    plan: Plan,
    group: Group,
    strength: float,
    source: Source,
    tile: Region,
    outputs_of: Callable[[Region], list[Array]],
    control: Control,
    report: Progress,
) -> Trace:
    """Fill the outputs of the members that lie in a tile and have this strength.

    Components mix the channels, so a group is solved once for each of its strengths.
    """
    numbers = [n for n in group.numbers if plan.settings.strength_of(n) == strength]
    plan, geometry = plan.at(strength), plan.geometry
    near, far = (
        plan.window(tile, plan.group_halo(group, reads)) for reads in (False, True)
    )
    windows = [(plan.channels[n], geometry.in_channel(far, n)) for n in group.numbers]
    members = [Series(source, geometry, *window, group.radius) for window in windows]
    span = tile[geometry.time_axis or 0] if group.radius else slice(0, 1)
    times, traces = range(span.start, span.stop), []
    for time in times:
        now, solved, read = (
            geometry.at_time(r, time) if group.radius else r for r in (tile, near, far)
        )
        # The motion needs more around the tile than the solver does.
        box = geometry.stack_region(shifted(solved, tuple(s.start for s in read)))
        core = geometry.stack_region(shifted(now, tuple(s.start for s in solved)))
        pairs = list(zip(members, group.members, strict=True))
        blocks = [series.stabilised(time, member) for series, member in pairs]
        if group.basis:
            blocks, lone = components(group.basis, blocks)
        estimates, edges = [], []
        for part, block in zip(group.parts, blocks, strict=True):
            ready = part.prepare(block.part(box)._replace(valid=None))
            solution = control.drive(solve(plan, part, ready, core))
            estimates.append(solution.estimate * np.float32(part.unit))
            edges.append(edges_of(plan, ready.frame, solution))
            traces.append(solution.trace)
            report(len(traces) / (len(times) * len(blocks)))
        stacks, edge = np.array(estimates), np.max(edges, axis=0)
        if group.basis:
            stacks = mix(group.basis.rows.T, stacks) + lone[:, *box]
        for (series, (number, *_)), stack in zip(pairs, stacks, strict=True):
            wanted = overlap(now, geometry.channel_region(number))
            if wanted and number in numbers:
                block, prepared = series.read(time)
                pixels, outputs = block.pixels[box][core], outputs_of(wanted)
                channel, prepared = plan.channels[number], prepared.part(box)
                restore(channel, pixels, prepared, stack, edge, core, outputs)
    return merge(traces)
