"""The function `compare`."""

import dataclasses
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...models import MODELS, Model, as_model
from ...models.parameters import parameters_of
from ...noise import Noise
from ...numerics.array_types import Array
from ...pipeline.control import Control, Progress, Share, supervised
from ...pipeline.image.in_memory import InMemoryImage
from ...pipeline.image.source import Source
from ...pipeline.planning.planner import make_plan
from ...pipeline.run import in_memory, run
from ...records.report import Report, raise_warnings
from ...records.settings import Settings, check_noise, check_spacing
from ...validation import check_choice, check_number
from ..denoising import estimate_noise
from .judging import NoiseJudge, ReferenceJudge
from .peers import PEERS, Peer, apply_peer, noise_levels
from .table import Comparison, Row

DEFAULT_METHODS = ("structure", "rof", "non-local-means")
# Copies of the image that solving and measuring one result take.
_WORKING_COPIES = 16

#: Denoises an image at a strength, as a part of some larger work.
_Denoiser = Callable[[InMemoryImage, float, Control], tuple[Array, Report | None]]


def label_of(method: Model | Peer) -> str:
    """Return a method's name for people, with the parameters that were set."""
    if isinstance(method, Peer):
        return method.label
    given = [
        name if parameter.kind == "image" else f"{name}={getattr(method, name)}"
        for name, parameter in parameters_of(method).items()
        if getattr(method, name) is not None
    ]
    return f"{method.label} ({', '.join(given)})" if given else method.label


def _listed(name: str, values: Any) -> list[Any]:
    single = isinstance(values, str) or not np.iterable(values)
    if not (entries := [values] if single else list(values)):
        raise ValueError(f"{name} is empty: give at least one.")
    return entries


def _method(entry: Any) -> Model | Peer:
    if isinstance(entry, str):
        entry = check_choice("each of models", entry, [*MODELS, *PEERS])
        return PEERS.get(entry) or as_model(entry)
    return as_model(entry)


def _source(loaded: InMemoryImage, model: Model) -> Source:
    return Source.checked(loaded.pixels, loaded.mask, model.guide_image)


def _denoiser(
    method: Model | Peer,
    loaded: InMemoryImage,
    settings: Settings,
    noises: Sequence[Noise],
    control: Control,
) -> _Denoiser:
    """Choose a method's parameters once, so that a probe cannot change them."""
    if isinstance(method, Peer):
        levels = noise_levels(loaded, noises)
        return lambda image, strength, part: (
            apply_peer(method, image, levels, strength, part),
            None,
        )
    settings = dataclasses.replace(settings, model=method)
    plan = make_plan(_source(loaded, method), settings, control)

    def solve(
        image: InMemoryImage, strength: float, part: Control
    ) -> tuple[Array, Report]:
        source = _source(image, settings.model)
        arrays, report = run(source, plan.at(strength), in_memory(), part)
        return arrays["denoised"], report

    return solve


def _measured(
    denoiser: _Denoiser,
    strength: float,
    loaded: InMemoryImage,
    judge: NoiseJudge,
    control: Control,
) -> dict[str, Any]:
    """Return the fields of a row that need no reference."""
    first, second = (Share(control, 0.5, control.workers) for _ in range(2))
    # The probe goes first, so that it is not the timed run that compiles.
    probed, _ = denoiser(judge.probed, strength, first)
    began = time.perf_counter()
    denoised, report = denoiser(loaded, strength, second)
    return {
        "seconds": time.perf_counter() - began,
        "strength": strength,
        "denoised": denoised,
        "report": report,
        "steps": report and report.iterations,
        **judge(denoised, probed),
    }


def compare(
    image: Any,
    models: str | Model | Sequence[str | Model] = DEFAULT_METHODS,
    *,
    strengths: float | Sequence[float] = 1.0,
    reference: Any = None,
    data_range: float | None = None,
    noise: str | Noise | Sequence[Noise] = "auto",
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    mask: Any = None,
    couple: str | None = None,
    hot_pixels: str = "keep",
    workers: int | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Denoise an image in several ways, and measure each result.

    Parameters
    ----------
    image : array
        It is never changed; a lazy one is read into memory.
    models : sequence of str or Model, optional
        Models as `denoise` takes them, and scikit-image's "non-local-means",
        "wavelet", "bilateral" and "gaussian".
    strengths : float or sequence of float, optional
        Each method is run at each of these.
    reference : array, optional
        A clean image of the same shape and units. It adds PSNR, SNR, SSIM,
        MS-SSIM, FSIM and the mean error.
    data_range : float, optional
        The peak for those measures; by default the reference's maximum minus
        its minimum.
    noise, axes, spacing, mask, couple, hot_pixels, workers, progress : optional
        As for `denoise`.

    Returns
    -------
    Comparison
        With `rows`, `table()` and `to_csv()`. Printing it gives the table.

    Raises
    ------
    ValueError, TypeError
        For a bad argument, before any work.
    MemoryError
        If the results would not fit in memory together.

    Examples
    --------
    >>> import napari_adaptive_tv as atv, skimage.data
    >>> image = atv.add_noise(skimage.data.coins(), atv.GaussianNoise(20))
    >>> rows = atv.compare(image, ["gaussian", "structure"]).rows
    >>> min(rows, key=lambda row: row.risk).name
    'Denoise'
    """
    methods = [_method(entry) for entry in _listed("models", models)]
    factors = [check_number("strengths", s) for s in _listed("strengths", strengths)]
    settings = Settings(
        noise=check_noise(noise),
        axes=axes,
        spacing=check_spacing(spacing),
        couple=couple,
        hot_pixels=hot_pixels,
    )
    count = len(methods) * len(factors)
    if reference is None and data_range is not None:
        raise ValueError("data_range is that of a reference: give one too.")
    loaded = InMemoryImage.of(
        image, axes, settings.spacing, mask, count + _WORKING_COPIES
    )
    scores = (
        None if reference is None else ReferenceJudge(loaded, reference, data_range)
    )

    def work(control: Control) -> Comparison:
        found = settings.noise
        if isinstance(found, str):
            found = estimate_noise(loaded.pixels, found, axes=axes, mask=loaded.mask)
        noises, rows = loaded.per_channel(found), []
        judge = NoiseJudge(loaded, noises)
        for method in methods:
            planning = Share(control, 0, control.workers)
            denoiser = _denoiser(method, loaded, settings, noises, planning)
            for factor in factors:
                part = Share(control, 1 / count, control.workers)
                fields = _measured(denoiser, factor, loaded, judge, part)
                if scores:
                    fields |= scores(fields["denoised"], control)
                suffix = "" if factors == [1] else f" ×{factor:g}"
                rows.append(Row(name=label_of(method) + suffix, **fields))
        return Comparison(tuple(rows), found)

    comparison = supervised(work, workers, progress)
    for row in comparison.rows:
        if row.report:
            raise_warnings(row.report)
    return comparison
