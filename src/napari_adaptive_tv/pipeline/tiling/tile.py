"""Denoising one tile: solving it, and the way back to the image's units."""

from dataclasses import replace

import numpy as np

from ...models import Model
from ...models.base import Frame
from ...noise.stabilise import Stabiliser
from ...numerics.array_types import Array, Region
from ...numerics.regions import shifted, slabs
from ...solvers import fast
from ...solvers.published import SCHEMES
from ...solvers.published.stopping import Plane
from ...solving import Solution, Solving, Trace
from ..control import Control, Progress
from ..image.source import Source
from ..planning.channel import ChannelPlan, Prepared
from ..planning.plan import Plan


def _published(plan: Plan, channel: ChannelPlan, model: Model, frame: Frame) -> Solving:
    """Run a paper's scheme on a frame of one plane, in the image's units."""
    # Their stop rules depend on the offset, which the automatic mode must not.
    given = plan.settings.model.fidelity is not None
    offset = channel.centre if given else -float(frame.pixels.min()) * frame.unit

    def in_units(stack: Array) -> Array:
        return stack[0].astype(float) * frame.unit + offset

    guide = None if frame.guide is None else in_units(frame.guide)
    plane = Plane(in_units(frame.pixels), frame.unit, guide, frame.edge_slope)
    solution = yield from SCHEMES[type(model)](
        model, plane, plan.settings.tol, plan.settings.max_num_iter
    )
    assert solution.edges
    edges = solution.edges(solution.estimate).astype(np.float32)
    estimate = ((solution.estimate - offset) / frame.unit).astype(np.float32)
    return Solution(estimate[None], lambda _: edges[None], solution.trace)


def solve(
    plan: Plan, channel: ChannelPlan, prepared: Prepared, core: Region
) -> Solving:
    """Return the solver of a frame, which has to be within its tolerance in `core`."""
    settings, model, frame = plan.settings, plan.model(channel), prepared.frame
    assert model
    if settings.solver == "published":
        return _published(plan, channel, model, frame)
    tol, steps = plan.tolerance(channel), settings.max_num_iter or fast.MAX_STEPS
    solver = fast.FastSolver(frame.scales, tol, steps, core)
    if channel.deconvolution:
        return channel.deconvolution.solve(model, frame, prepared.values, solver)
    return model.solve(frame, solver)


def edges_of(plan: Plan, frame: Frame, solution: Solution) -> Array:
    """Return the edge indicator of a frame, or zeros if it is not wanted."""
    if not plan.with_edges:
        return np.zeros_like(solution.estimate)
    return (solution.edges or frame.steepness)(solution.estimate)


def _check_finite(*arrays: Array) -> None:
    # A new NaN or infinity in the denoised image shows in its residual.
    if not all(np.isfinite(array).all() for array in arrays):
        raise ValueError(
            "The result is not finite, and was discarded. The noise or the model's "
            "parameters are far from the image's scale, or the image's values are too "
            "close to the largest that their type can hold."
        )


def _fill_outputs(
    channel: ChannelPlan,
    pixels: Array,
    prepared: Prepared,
    estimate: Array,
    outputs: list[Array],
) -> None:
    """Go back to the image's units. The edges are in place already."""
    denoised, residual, edges = outputs
    # Going by the difference keeps the digits that float32 took from the values.
    np.subtract(prepared.values, estimate, out=residual)
    if prepared.taken_off is not None:
        residual += prepared.taken_off
    with np.errstate(invalid="ignore", over="ignore"):
        residual *= channel.unit
        np.subtract(pixels, residual, out=denoised, casting="unsafe")
        if (hot := prepared.replaced) is not None:
            denoised[hot] = estimate[hot].astype(float) * channel.unit + channel.centre
        np.subtract(pixels, denoised, out=residual, casting="unsafe")
    if (holes := prepared.invalid) is not None:
        denoised[holes], residual[holes], edges[holes] = pixels[holes], 0, 0
    _check_finite(residual, edges)


def restore(
    channel: ChannelPlan,
    pixels: Array,
    prepared: Prepared,
    solved: Array,
    indicator: Array,
    core: Region,
    outputs: list[Array],
) -> None:
    """Fill a core's three outputs, from its pixels and its window's solution."""
    frame, first = prepared.frame, core[0].start
    level = 1.0 if prepared.level is None else prepared.level
    estimate = channel.stabiliser.inverse(solved, prepared.values, level, frame.scales)
    for planes in slabs(pixels.shape):
        box = (slice(first + planes.start, first + planes.stop), *core[1:])
        targets = [output[planes] for output in outputs]
        # Scattered rows are slow to work on, so they are written only once.
        parts = [t if t.flags.c_contiguous else np.empty_like(t) for t in targets]
        parts[2][...] = indicator[box]
        own = np.ascontiguousarray(pixels[planes])
        _fill_outputs(channel, own, prepared.part(box), estimate[box], parts)
        for target, part in zip(targets, parts, strict=True):
            if part is not target:
                target[...] = part


def denoise_tile(
    plan: Plan,
    source: Source,
    tile: Region,
    outputs: list[Array],
    control: Control,
    report: Progress,
) -> Trace:
    """Fill the outputs, as stacks, of a tile that lies in one channel."""
    geometry = plan.geometry
    channel = plan.channels[geometry.channel_of(tile)]
    window = plan.window(tile, plan.stack_halo(channel))
    block = source.read(geometry, window)
    core = geometry.stack_region(shifted(tile, tuple(span.start for span in window)))
    pixels, prepared = block.pixels[core], channel.model and channel.prepare(block)
    if not prepared or (prepared.invalid is not None and prepared.invalid[core].all()):
        outputs[0][...], outputs[1][...], outputs[2][...] = pixels, 0, 0
        return Trace()
    solution = control.drive(solve(plan, channel, prepared, core), report)
    edges = edges_of(plan, prepared.frame, solution)
    if solution.blurred is None:
        restore(channel, pixels, prepared, solution.estimate, edges, core, outputs)
        return solution.trace
    # Both are in intensities already, and the residual is that of the blurred one.
    plain, spare = replace(channel, stabiliser=Stabiliser()), np.empty_like(outputs[1])
    restore(plain, pixels, prepared, solution.blurred, edges, core, outputs)
    outputs = [outputs[0], spare, outputs[2]]
    restore(plain, pixels, prepared, solution.estimate, edges, core, outputs)
    return solution.trace
