"""The stages from a model's estimate back to the image's units."""

import numpy as np

from ...numerics.array_types import Array, Region
from ...numerics.regions import slabs
from .group import Group
from .reach import Reach
from .stack import Stack
from .work import SolveOptions, Work


def _stabilised(work: Work) -> list[Stack]:
    """Return the stacks whose estimate is one of their frame.

    A deconvolution fits the values themselves, through their likelihood.
    """
    return [stack for stack in work.stacks if not stack.channel.deconvolution]


def invert(work: Work) -> None:
    """Undo the stabilising transform, pixel by pixel."""
    for stack in _stabilised(work):
        stack.estimate = stack.channel.stabiliser.inverse(stack.estimate)


def debias(work: Work) -> None:
    """Correct the local mean: keep the photons, and remove the Rician floor."""
    for stack in _stabilised(work):
        channel = stack.channel
        level = 1.0 if stack.level is None else stack.level
        stack.estimate = channel.stabiliser.debiased(
            stack.estimate, stack.values, level, channel.scales
        )


def reach_of_debias(group: Group, _options: SolveOptions) -> Reach:
    """Return how far `debias` reads."""
    return Reach.widest(
        Reach.in_plane(channel.stabiliser.reach(channel.scales))
        for channel in group.channels
    )


def _in_image_units(
    stack: Stack, estimate: Array, box: Region, pixels: Array, dtype: np.dtype
) -> Array:
    """Return a box of an estimate in the image's units, given the pixels there."""
    channel = stack.channel
    # Going by what was removed keeps the digits that float32 took from the values.
    removed = np.empty(pixels.shape, dtype)
    np.subtract(stack.values[box], estimate[box], out=removed)
    if stack.taken_off is not None:
        removed += stack.taken_off[box]
    removed *= channel.unit
    image = np.subtract(pixels, removed, out=removed, casting="unsafe")
    if stack.replaced is not None:
        hot = stack.replaced[box]
        image[hot] = estimate[box][hot].astype(float) * channel.unit + channel.centre
    return image


def _check_finite(array: Array) -> None:
    if not np.isfinite(array).all():
        raise ValueError(
            "The result is not finite, and was discarded. The noise or the model's "
            "parameters are far from the image's scale, or the image's values are too "
            "close to the largest that their type can hold."
        )


def _outputs_in(stack: Stack, box: Region) -> dict[str, Array]:
    """Return every output within a box of a stack."""
    dtype = stack.outputs["denoised"].dtype
    pixels = np.ascontiguousarray(stack.block.pixels[box])
    with np.errstate(invalid="ignore", over="ignore"):
        denoised = _in_image_units(stack, stack.estimate, box, pixels, dtype)
        fitted = denoised
        if stack.channel.deconvolution:
            fitted = _in_image_units(stack, stack.solution.blurred, box, pixels, dtype)
        residual = np.empty_like(fitted)
        np.subtract(pixels, fitted, out=residual, casting="unsafe")

    outputs = {"denoised": denoised, "residual": residual}
    for name, array in stack.maps.items():
        outputs[name] = np.array(array[box])
    holes = None if stack.invalid is None else stack.invalid[box]
    for array in outputs.values():
        if holes is not None:
            array[holes] = 0
        _check_finite(array)
    if holes is not None:
        denoised[holes] = pixels[holes]
    return outputs


def write(work: Work) -> None:
    """Write the core of each output. Invalid pixels come back as they were."""
    for stack in work.stacks:
        if not stack.outputs:
            continue
        assert work.core
        along_z, *in_plane = work.core
        # A few planes at a time stay in the cache.
        for planes in slabs(stack.outputs["denoised"].shape):
            in_stack = slice(along_z.start + planes.start, along_z.start + planes.stop)
            made = _outputs_in(stack, (in_stack, *in_plane))
            for name, output in stack.outputs.items():
                output[planes] = made[name]
