"""The stages that run the model."""

import math
from dataclasses import replace

import numpy as np

from ...models import Model
from ...numerics.array_types import Array
from ...solvers.fast import DEFAULT_TOL, MAX_STEPS, FastSolver
from ...solvers.published import SCHEMES
from ...solvers.published.stopping import Plane
from ...solving import Solution, Solving
from .channel import ChannelPlan
from .group import Group
from .reach import Reach
from .stack import Stack
from .work import SolveOptions, Work

# In pixels. Wider halos would make tiles too large for the memory that is promised, so
# very heavy smoothing, or a very wide PSF, can leave faint seams.
_WIDEST_PLANAR_HALO = 256
_WIDEST_VOLUME_HALO = 32
# The published schemes stop by a norm over the plane, so they need all of it.
_WHOLE_PLANE = 2**30
# A given number of steps carries a pixel's influence about this far for each.
_PIXELS_PER_STEP = 1 / 6
# The next three are as low as benchmarks/accuracy.py allows without a seam.
# Under a model's looser `volume_tol`, the halo shrinks by this power of it,
_HALO_EXPONENT = 0.62
# down to this many pixels,
_LEAST_LOOSE_HALO = 6
# and to this share of the smoothing's own reach.
_LEAST_SHARE_OF_REACH = 0.64


def model_of(part: ChannelPlan, options: SolveOptions) -> Model:
    """Return a part's model at the strength that was asked for."""
    assert part.model
    return part.model.smoother(options.strength)


def tolerance(part: ChannelPlan, options: SolveOptions) -> float:
    """Return the fast solver's `tol`: as given, or else the model's default."""
    if options.tol is not None:
        return options.tol
    if part.model and part.is_volume and not part.as_given:
        return part.model.tuning.volume_tol or DEFAULT_TOL
    return DEFAULT_TOL


def _published(stack: Stack, model: Model, options: SolveOptions) -> Solving:
    """Run a paper's scheme on a frame of one plane, in the image's units."""
    frame = stack.frame
    if stack.channel.as_given:
        offset = stack.channel.centre
    else:
        # Their stop rules depend on the offset, which the automatic mode must not.
        offset = -float(frame.pixels.min()) * frame.unit

    def in_image_units(pixels: Array) -> Array:
        return pixels[0].astype(float) * frame.unit + offset

    guide = None if frame.guide is None else in_image_units(frame.guide)
    plane = Plane(in_image_units(frame.pixels), frame.unit, guide, frame.edge_slope)
    scheme = SCHEMES[type(model)]
    solution = yield from scheme(model, plane, options.tol, options.max_steps)
    assert solution.edges
    edges = solution.edges(solution.estimate).astype(np.float32)
    estimate = ((solution.estimate - offset) / frame.unit).astype(np.float32)
    return Solution(estimate[None], lambda _: edges[None], solution.trace)


def _deconvolving(
    stack: Stack, model: Model, solver: FastSolver, work: Work
) -> Solving:
    """Deconvolve a tile only as far as the solve and the stages after it read.

    The map of a noise level needs a far wider halo, which would double the memory.
    """
    channel = stack.channel
    assert channel.deconvolution
    shape = stack.values.shape
    core = work.core or tuple(slice(0, length) for length in shape)
    of_debias = Reach.in_plane(channel.stabiliser.reach(channel.scales))
    reach = Reach.widest([reach_of_solve(work.group, work.options), of_debias])
    box = []
    margins = []
    for span, halo, length in zip(core, reach.in_space, shape, strict=True):
        start = max(span.start - halo, 0) // 2 * 2  # Tiles start at even indices.
        stop = min(span.stop + halo, length)
        box.append(slice(start, stop))
        margins.append((start, length - stop))

    def whole(array: Array) -> Array:
        return np.pad(array, margins, "edge")

    part = stack.within(tuple(box))
    solver = replace(solver, core=None)
    solution = yield from channel.deconvolution.solve(
        model, part.frame, part.values, solver
    )
    edges = solution.edges
    assert edges
    return Solution(
        whole(solution.estimate),
        edges=lambda estimate: whole(edges(estimate)),
        trace=solution.trace,
        blurred=whole(solution.blurred),
    )


def _solving(stack: Stack, work: Work) -> Solving:
    part = stack.channel
    options = work.options
    model = model_of(part, options)
    if options.published:
        return _published(stack, model, options)
    solver = FastSolver(
        stack.frame.scales,
        tol=tolerance(part, options),
        max_steps=options.max_steps or MAX_STEPS,
        core=work.core,
        is_trial=options.is_trial,
        steps=options.steps,
    )
    if part.deconvolution:
        return _deconvolving(stack, model, solver, work)
    return model.solve(stack.frame, solver)


def solve(work: Work) -> None:
    """Minimise the model's energy on each frame."""
    for done, stack in enumerate(work.stacks):

        def report(fraction: float, done: int = done) -> None:
            work.report((done + fraction) / len(work.stacks))

        stack.solution = work.control.drive(_solving(stack, work), report)
        stack.estimate = stack.solution.estimate
        work.traces.append(stack.solution.trace)


def _influence(part: ChannelPlan, options: SolveOptions) -> float:
    """Return how far, in pixels of the finest axis, a solve feels the image."""
    model = model_of(part, options)
    smoothing = model.reach(part.unit)
    distance = smoothing
    if part.is_volume:
        # Noise averages out within a shorter distance in three dimensions.
        distance = min(smoothing, 5 + 0.5 * smoothing)
    distance += model.blur_reach

    if options.tol == 0:
        # Every step that was asked for carries the influence further.
        return max(distance, _PIXELS_PER_STEP * (options.max_steps or MAX_STEPS))
    exactness = DEFAULT_TOL / tolerance(part, options)
    if options.tol is not None:
        # A tighter tolerance has to see further. A looser one that a user gives keeps
        # the usual halo, as nobody has checked it for seams.
        return distance * math.sqrt(max(exactness, 1))
    # The model's own default, for which the shorter halo was measured.
    return max(
        distance * exactness**_HALO_EXPONENT,
        min(distance, _LEAST_LOOSE_HALO),
        _LEAST_SHARE_OF_REACH * smoothing,
    )


def _affordable(part: ChannelPlan, distances: Array) -> Reach:
    """Return distances along Z, Y and X as whole pixels, within the widest halo."""
    widest = _WIDEST_VOLUME_HALO if part.is_volume else _WIDEST_PLANAR_HALO
    return Reach(*(math.ceil(min(distance, widest)) for distance in distances))


def reach_of_solve(group: Group, options: SolveOptions) -> Reach:
    """Return how far `solve` reads."""
    if options.published:
        return Reach.in_plane(_WHOLE_PLANE)
    reaches = []
    for part in group.parts:
        # A scale weighs the differences along its axis, and smoothing spreads with
        # the root of its weight. A blur, as in `refit`, spreads with the scale itself.
        distances = _influence(part, options) * np.sqrt(part.scales)
        if part.deconvolution:
            # Two blurs in a row spread by the root of the sum of their squares.
            distances = np.hypot(distances, part.deconvolution.reach)
        reaches.append(_affordable(part, distances))
    return Reach.widest(reaches)


def _is_refitted(part: ChannelPlan) -> bool:
    # A given fidelity asks for the minimiser, and a deconvolution keeps its light.
    return not (part.as_given or part.deconvolution)


def refit(work: Work) -> None:
    """Let the model give back what its penalty took from small objects."""
    for stack in work.stacks:
        if _is_refitted(stack.channel):
            model = model_of(stack.channel, work.options)
            stack.estimate = model.refit(stack.frame, stack.estimate)


def reach_of_refit(group: Group, options: SolveOptions) -> Reach:
    """Return how far `refit` reads."""
    reaches = []
    for part in group.parts:
        if _is_refitted(part):
            distance = model_of(part, options).refit_reach(part.scales)
            reaches.append(_affordable(part, distance * np.array(part.scales)))
    return Reach.widest(reaches)


def indicate_edges(work: Work) -> None:
    """Make the edge indicator, if it is wanted."""
    if "edges" not in work.wanted:
        return
    for stack in work.stacks:
        indicator = stack.solution.edges or stack.frame.steepness
        stack.maps["edges"] = indicator(stack.estimate)
