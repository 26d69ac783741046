"""The stages from a model's estimate back to the image's units."""

import numpy as np

from ...noise.stabilise import Magnitude
from ...numerics.array_types import Array, Region
from ...numerics.regions import slabs, within
from .group import Group
from .reach import Reach
from .stack import Stack
from .work import SolveOptions, Work


def invert(work: Work) -> None:
    """Undo the stabilising transform, pixel by pixel."""
    for stack in work.stacks:
        # A deconvolution fits the values themselves, through their likelihood.
        if not stack.channel.deconvolution:
            stack.estimate = stack.channel.stabiliser.inverse(stack.estimate)


def debias(work: Work) -> None:
    """Correct the local mean: keep the photons, and remove the Rician floor."""
    for stack in work.stacks:
        channel = stack.channel
        values = stack.values
        if channel.deconvolution:
            if not isinstance(channel.stabiliser, Magnitude):
                continue  # It has kept its photons already.
            # The image without its blur is the object, plus what was removed.
            values = stack.estimate + (values - stack.solution.blurred)
        level = 1.0 if stack.level is None else stack.level
        stack.estimate = channel.stabiliser.debiased(
            stack.estimate, values, level, channel.scales
        )


def reach_of_debias(group: Group, _options: SolveOptions) -> Reach:
    """Return how far `debias` reads."""
    return Reach.widest(
        Reach.in_plane(channel.stabiliser.reach(channel.scales))
        for channel in group.channels
    )


def _to_image_units(
    stack: Stack, estimate: Array, box: Region, pixels: Array, out: Array
) -> None:
    """Fill `out` with a box of an estimate in the image's units, given its pixels."""
    channel = stack.channel
    # Going by what was removed keeps the digits that float32 took from the values.
    removed = np.subtract(stack.values[box], estimate[box], out=out)
    if stack.taken_off is not None:
        removed += stack.taken_off[box]
    removed *= channel.unit
    np.subtract(pixels, removed, out=out, casting="unsafe")
    if stack.replaced is not None:
        hot = stack.replaced[box]
        out[hot] = estimate[box][hot].astype(float) * channel.unit + channel.centre


def _check_finite(array: Array) -> None:
    if not np.isfinite(array).all():
        raise ValueError(
            "The result is not finite, and was discarded. The noise or the model's "
            "parameters are far from the image's scale, or the image's values are too "
            "close to the largest that their type can hold."
        )


def _fill_outputs(stack: Stack, box: Region, outputs: dict[str, Array]) -> None:
    """Fill arrays, by the names of their outputs, from a box of a stack."""
    pixels = np.ascontiguousarray(stack.block.pixels[box])
    denoised = outputs["denoised"]
    with np.errstate(invalid="ignore", over="ignore"):
        _to_image_units(stack, stack.estimate, box, pixels, denoised)
        if "residual" in outputs:
            fitted = denoised
            if stack.channel.deconvolution:
                fitted = outputs["residual"]
                _to_image_units(stack, stack.solution.blurred, box, pixels, fitted)
            np.subtract(pixels, fitted, out=outputs["residual"], casting="unsafe")
    for name in outputs.keys() - {"denoised", "residual"}:
        outputs[name][...] = stack.maps[name][box]

    holes = within(stack.invalid, box)
    # A new NaN or infinity in the denoised image shows in its residual.
    is_covered = "residual" in outputs and not stack.channel.deconvolution
    for array in outputs.values():
        if holes is not None:
            array[holes] = 0
        if not (array is denoised and is_covered):
            _check_finite(array)
    if holes is not None:
        denoised[holes] = pixels[holes]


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
            targets = {name: output[planes] for name, output in stack.outputs.items()}
            # Scattered rows are slow to work on, so they are written only once.
            buffers = {
                name: target if target.flags.c_contiguous else np.empty_like(target)
                for name, target in targets.items()
            }
            _fill_outputs(stack, (in_stack, *in_plane), buffers)
            for name, target in targets.items():
                if buffers[name] is not target:
                    target[...] = buffers[name]
