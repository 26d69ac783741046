"""The record of a run in words, for the methods section of a paper.

Each function in `_TOPICS` yields the sentences on one topic. A work that a sentence
names as "Authors (year)" is listed below the paragraph, if its reference is known.
"""

import dataclasses
import inspect
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ..deconvolution.measured import MeasuredPSF
from ..deconvolution.psf import PSF, each_of
from ..models import Model, Structure
from ..models.parameters import parameters_of
from ..noise.kinds import PoissonGaussianNoise, RicianNoise

#: A `Report`, which imports this module, and one of its `channels`.
Report = Any
ChannelReport = Any

# Those of the steps that all models share. A model's own are in its docstring.
_REFERENCES = (
    "Beck and Teboulle (2009). A fast iterative shrinkage-thresholding algorithm for "
    "linear inverse problems. SIAM Journal on Imaging Sciences 2(1), 183-202.",
    "Chambolle and Pock (2011). A first-order primal-dual algorithm for convex "
    "problems with applications to imaging. Journal of Mathematical Imaging and Vision "
    "40(1), 120-145. doi:10.1007/s10851-010-0251-1",
    "Mäkitalo and Foi (2011). A closed-form approximation of the exact unbiased "
    "inverse of the Anscombe variance-stabilizing transformation. IEEE Transactions on "
    "Image Processing 20(9), 2697-2698. doi:10.1109/TIP.2011.2121085",
    "Ramani, Blu and Unser (2008). Monte-Carlo SURE: a black-box optimization of "
    "regularization parameters for general denoising algorithms. IEEE Transactions on "
    "Image Processing 17(9), 1540-1554. doi:10.1109/TIP.2008.2001404",
    "Richards and Wolf (1959). Electromagnetic diffraction in optical systems II. "
    "Proceedings of the Royal Society of London A 253(1274), 358-379.",
    "Veraart et al. (2016). Denoising of diffusion MRI using random matrix theory. "
    "NeuroImage 142, 394-406.",
)
# How a reference begins, and how a sentence cites it.
_CITATION = re.compile(r"[^()]+ \(\d{4}\)")
# What follows a number, by the field of `Optics`. Other fields have no unit.
_UNITS = {
    "wavelength": " nm",
    "excitation": " nm",
    "pinhole": " Airy units",
    "depth": " µm",
    "sheet_thickness": " µm",
    "voxel_size": " µm",
}
# The version whose results went through no steps after the solver.
_BEFORE_REFITTING = "0.1.0"
# Where the weight of the smoothing came from, by `ChannelReport.chosen_by`.
_CHOSEN_BY = {
    "risk estimate": "was chosen by Stein's unbiased risk estimate, computed as by "
    "Ramani, Blu and Unser (2008), with the package's empirical corrections",
    "fixed rule": "was set from the noise level by a fixed rule",
    "given": "was given",
}


def _listed(words: Sequence[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def _number(value: Any) -> str:
    if isinstance(value, tuple):
        return " × ".join(map(_number, value))
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _by_channel(texts: Sequence[str | None]) -> str:
    """Return one text if all channels share it. None leaves a channel out."""
    if len(set(texts)) == 1:
        return texts[0] or ""
    numbered = enumerate(texts)
    return "; ".join(f"{text} in channel {n}" for n, text in numbered if text)


def _of_denoised(report: Report, text_of: Callable[[ChannelReport], Any]) -> str:
    """Return a text for each of the channels that were denoised."""
    return _by_channel([it.model and text_of(it) for it in report.channels])


def _references_of(model: Model) -> list[str]:
    """Return the entries under References in a model's docstring."""
    _, _, section = (inspect.getdoc(model) or "").partition("References\n----------\n")
    entries = re.split(r"\n\n|\n(?=[^\n()]+ \(\d{4}\)\. )", section)
    return [" ".join(entry.split()) for entry in entries if _CITATION.match(entry)]


def _citation(reference: str) -> str:
    return reference[: reference.index(")") + 1]


def _software(report: Report) -> Iterator[str]:
    model = report.settings.model
    done = "denoised" if report.settings.psf is None else "deconvolved"
    sources = [_citation(reference) for reference in _references_of(model)]
    after = f", after {_listed(sources)}" if sources else ""
    yield (
        f"Images were {done} with napari-adaptive-tv {report.version}, using its "
        f'variational model "{model.name}"{after}.'
    )
    given = [
        f"a {name} image" if parameter.kind == "image" else f"{name} {_number(value)}"
        for name, parameter in parameters_of(model).items()
        if (value := getattr(model, name)) is not None
        and value is not getattr(type(model), name, None)
    ]
    if given:
        yield f"The model was given {_listed(given)}."


def _modelled(report: Report) -> list[ChannelReport]:
    """Return the channels that were denoised, but not with a given fidelity.

    With that, the model runs on the pixel values as they are.
    """
    return [it for it in report.channels if it.model and it.chosen_by != "given"]


def _has_transformed_counts(report: Report) -> bool:
    # A deconvolution and the low-rank method weigh the pixels instead.
    return report.settings.psf is None and any(
        isinstance(channel.noise, PoissonGaussianNoise) and channel.low_rank < 1
        for channel in _modelled(report)
    )


def _noise(report: Report) -> Iterator[str]:
    is_estimated = isinstance(report.settings.noise, str)
    origin = "estimated from the image" if is_estimated else "given"
    found = _of_denoised(report, lambda channel: channel.noise.describe())
    yield f"The noise was {origin} as {found}."
    if _has_transformed_counts(report):
        yield (
            "Poisson-Gaussian noise was stabilised by the generalised Anscombe "
            "transform, with the unbiased inverse of Mäkitalo and Foi (2011)."
        )
    if any(isinstance(channel.noise, RicianNoise) for channel in _modelled(report)):
        yield "The Rician bias of the magnitude was corrected."


def _strength(report: Report) -> Iterator[str]:
    settings = report.settings
    origin = _of_denoised(report, lambda channel: _CHOSEN_BY.get(channel.chosen_by))
    strengths = [
        channel.model and _number(settings.strength_of(number))
        for number, channel in enumerate(report.channels)
    ]
    yield (
        f"The weight of the smoothing {origin}, and was multiplied by a strength of "
        f"{_by_channel(strengths)}."
    )
    if any(channel.z_coupling for channel in report.channels):
        yield "The planes of each volume were processed together, in three dimensions."


def _coupling(report: Report) -> Iterator[str]:
    if any(channel.low_rank for channel in report.channels):
        share = _of_denoised(report, lambda channel: f"{channel.low_rank:.0%}")
        yield (
            "Each patch of the series was reduced to the time courses above the "
            "Marchenko-Pastur edge, after Veraart et al. (2016), whose maps were "
            f"denoised. That gave {share} of the result, and the time points of the "
            "result are not independent."
        )
    if any(channel.frames > 1 and channel.low_rank < 1 for channel in report.channels):
        worth = _of_denoised(report, lambda channel: f"{channel.frames:.1f} frames")
        yield (
            "Each time point drew on its neighbours, so that a typical pixel was worth "
            f"{worth}; the time points of the result are not independent."
        )
    if any(channel.component for channel in report.channels):
        yield (
            "Channels were denoised together, as their principal components, so those "
            "of the result are not independent."
        )
    elif len(report.channels) > 1:
        yield "Each channel was processed on its own."


def _described_psf(psf: PSF) -> str:
    if isinstance(psf, MeasuredPSF):
        if beads := psf.distilled().beads:
            return f"measured, from {beads} bead{'s' * (beads > 1)}"
        return f"given as an image of {_number(psf.shape)} pixels"
    unused = {"kind"}
    if psf.kind not in ("confocal", "spinning-disk"):
        unused.add("pinhole")
    entries = [
        f"{field.name.replace('_', ' ')} {_number(value)}{_UNITS.get(field.name, '')}"
        for field in dataclasses.fields(psf)
        if field.name not in unused and (value := getattr(psf, field.name)) is not None
    ]
    return (
        "computed by vectorial diffraction, after Richards and Wolf (1959), for a "
        f"{psf.kind} microscope ({', '.join(entries)})"
    )


def _psf(report: Report) -> Iterator[str]:
    if report.settings.psf is not None:
        each = [_described_psf(psf) for psf in each_of(report.settings.psf)]
        yield f"The point spread function was {_by_channel(each)}."


def _solver(report: Report) -> Iterator[str]:
    settings = report.settings
    if settings.psf is not None:
        yield "The energy was minimised by FISTA, after Beck and Teboulle (2009)."
    elif settings.solver == "published":
        yield "The model was solved by the numerical scheme of its paper."
    elif type(settings.model).solve is Model.solve:
        yield (
            "The energy was minimised by the primal-dual method of Chambolle and Pock "
            "(2011)."
        )
    if report.converged is False:
        yield f"The solver stopped after {report.iterations} steps, before converging."


def _afterwards(report: Report) -> Iterator[str]:
    if report.version == _BEFORE_REFITTING:
        return
    is_deconvolved = report.settings.psf is not None
    is_default = type(report.settings.model) is Structure
    if is_default and _modelled(report) and not is_deconvolved:
        yield "The brightness of small objects was then fitted to the image again."
    if is_deconvolved or _has_transformed_counts(report):
        yield "The local mean was restored to that of the raw image."


def _defects(report: Report) -> Iterator[str]:
    if report.settings.hot_pixels == "replace":
        yield "Hot pixels and the hits of rays were replaced from their neighbours."
    unchanged = [str(n) for n, it in enumerate(report.channels) if not it.model]
    if unchanged:
        yield f"Nothing was changed in channel {_listed(unchanged)}."


_TOPICS = (
    _software,
    _noise,
    _strength,
    _coupling,
    _psf,
    _solver,
    _afterwards,
    _defects,
)


def methods_of(report: Report) -> str:
    """Return the paragraph, the run's warnings if any, and the references."""
    if not any(channel.model for channel in report.channels):
        return (
            f"Images were left unchanged by napari-adaptive-tv {report.version}, as "
            "they had no noise to remove."
        )
    paragraph = " ".join(sentence for topic in _TOPICS for sentence in topic(report))
    known = {*_REFERENCES, *_references_of(report.settings.model)}
    cited = sorted(entry for entry in known if _citation(entry) in paragraph)
    parts = [paragraph]
    if report.warnings:
        parts.append("\n".join(["Warnings of this run:", *report.warnings]))
    if cited:
        parts.append("\n".join(["References:", *cited]))
    return "\n\n".join(parts)
