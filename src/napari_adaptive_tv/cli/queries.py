"""The commands that only print: ``models`` and ``noise``."""

import textwrap
from argparse import Namespace

from ..api.batch.mask_and_guide import read_mask, without_padding
from ..api.batch.notices import Tally, check_noise_kind
from ..api.batch.search import find_inputs
from ..api.denoising import estimate_noise
from ..models import MODELS
from ..models.parameters import parameters_of
from ..pipeline.control import Control
from .arguments import flag, placeholder
from .messages import print_fault


def list_models(arguments: Namespace) -> bool:
    """Print a line on each model, or the parameters of one."""
    width = max(map(len, MODELS))
    for name in [arguments.name] if arguments.name else MODELS:
        summary = (MODELS[name].__doc__ or "").partition("\n")[0]
        print(f"{name:{width}}  {summary}")
    if arguments.name:
        for name, parameter in parameters_of(MODELS[arguments.name]).items():
            print(f"\n{flag(name)} {placeholder(parameter)}")
            print(textwrap.indent(textwrap.fill(parameter.help, 74), "    "))
    return True


def print_noise(arguments: Namespace) -> bool:
    """Print the noise of each channel of each input; return whether all went well."""
    tally = Tally(print_fault)
    inputs = find_inputs(
        arguments.inputs,
        tally,
        arguments.series,
        recursive=arguments.recursive,
        stack=arguments.stack,
    )
    for item in inputs:
        with tally.attempt(item.label):
            image = item.image.read()
            mask = arguments.mask and read_mask(arguments.mask, image, None, Control())
            mask = without_padding(mask, image, image.data)
            kind, axes = arguments.noise or "auto", arguments.axes or image.axes
            noise = estimate_noise(image.data, kind, axes=axes, mask=mask)
            check_noise_kind(image, noise if isinstance(noise, tuple) else [noise])
            if not isinstance(noise, tuple):
                print(f"{item.label}: {noise.describe()}")
                continue
            for number, channel in enumerate(noise):
                print(f"{item.label}, channel {number}: {channel.describe()}")
    return not tally.failed
