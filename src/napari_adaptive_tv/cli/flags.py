"""From flags and a settings file to a request."""

import dataclasses
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..api.batch.psfs import FROM_OPTICS, read_psf, typed_optics
from ..api.batch.request import Request
from ..axes import smoothed_axes
from ..deconvolution.optics import OpticsNotes
from ..models import MODELS, Model
from ..models.parameters import parameters_of
from ..noise.kinds import KINDS, Noise
from ..records.outputs import EXTRA_OUTPUTS
from ..records.settings import MISSING_IMAGE, OPTIONS, Settings
from ..records.storage import FILES_KEY, load_settings, read_json
from ..validation import check_count
from .arguments import NOISE_PARAMETERS, flag, model_parameters


def _given(arguments: Namespace, names: Any) -> dict[str, Any]:
    return {n: value for n in names if (value := getattr(arguments, n)) is not None}


def _model(arguments: Namespace, saved: Model) -> Model:
    model = (
        saved if arguments.model in (None, saved.name) else MODELS[arguments.model]()
    )
    values: dict[str, Any] = {}
    for name, text in _given(arguments, owners := model_parameters()).items():
        if (parameter := parameters_of(model).get(name)) is None:
            raise ValueError(
                f"{flag(name)} is no parameter of the model {model.name}. Choose "
                f"one that has it with --model: {', '.join(owners[name])}."
            )
        try:
            value: Any = float(text)
        except ValueError:
            value = text
        if text == "auto":
            values[name] = None
        elif parameter.kind == "image":
            values[name] = MISSING_IMAGE  # Until each job reads it.
        else:
            values[name] = parameter.check(flag(name), value)
    return dataclasses.replace(model, **values)


def _known_noise(kind: str | None, parameters: dict[str, float]) -> Noise:
    if kind in (None, "auto"):
        camera = parameters.keys() & {"gain", "read_noise", "offset"}
        kind = "poisson-gaussian" if camera else "gaussian"
    fields = dataclasses.fields(noise := KINDS[str(kind)])
    for name in parameters.keys() - {field.name for field in fields}:
        raise ValueError(f"{flag(name)} is no parameter of {kind} noise.")
    for field in fields:
        if field.default is dataclasses.MISSING and field.name not in parameters:
            raise ValueError(f"Known {kind} noise needs {flag(field.name)}.")
    return noise(**parameters)


def _optics(arguments: Namespace) -> tuple[OpticsNotes, ...] | None:
    """Return the typed optics, if the PSF is to be computed."""
    numbers = {name: getattr(arguments, name) for name in OpticsNotes._fields[1:]}
    notes = typed_optics({"kind": arguments.microscope, **numbers})
    is_computed = notes != (OpticsNotes(),) or FROM_OPTICS in (arguments.psf or ())
    if is_computed and _psf_files(arguments):
        raise ValueError("A PSF is either a file or computed from optics. Give one.")
    return notes if is_computed else None


def _psf_files(arguments: Namespace) -> tuple[Path, ...]:
    return tuple(Path(it).absolute() for it in arguments.psf or () if it != FROM_OPTICS)


def _saved(arguments: Namespace) -> Settings:
    """Return the settings file, less the geometry that its run read from a file."""
    if arguments.settings is None:
        if arguments.recorded_noise:
            raise ValueError("--recorded-noise needs --settings FILE.")
        return Settings()
    saved = load_settings(arguments.settings, recorded_noise=arguments.recorded_noise)
    if saved.axes and not saved.spacing:
        spacing = (1.0,) * len(smoothed_axes(saved.axes))
        saved = dataclasses.replace(saved, spacing=spacing)
    files = read_json(arguments.settings).get(FILES_KEY)
    from_file = files.get("from_input", ()) if isinstance(files, dict) else ()
    unset: Any = {name: None for name in ("axes", "spacing") if name in from_file}
    return dataclasses.replace(saved, **unset)


def request_of(arguments: Namespace) -> Request:
    """Return what the arguments ask for, or refuse them before any work."""
    saved = _saved(arguments)
    changes = _given(arguments, ["strength", "noise", "couple", *OPTIONS])
    if parameters := _given(arguments, NOISE_PARAMETERS):
        changes["noise"] = _known_noise(arguments.noise, parameters)
    if arguments.recorded_noise and "noise" in changes:
        raise ValueError("--recorded-noise cannot go with --noise or known parameters.")
    if arguments.workers is not None:
        check_count("--workers", arguments.workers)
    model = _model(arguments, saved.model)
    guided = model.guide_image is not None
    if guided and arguments.guide is None:
        raise ValueError("These settings were made with a guide. Give it with --guide.")
    guide = Path(arguments.guide).absolute() if guided else None
    mask = arguments.mask and arguments.mask.absolute()
    for path in (mask, guide):
        if path and not path.exists():
            raise FileNotFoundError(f"There is no file {path}.")
    changes |= {"model": model, "axes": arguments.axes, "spacing": arguments.spacing}
    if optics := _optics(arguments):
        dataclasses.replace(saved, **changes, psf=[1])  # Refuses what takes no PSF.
    if psf_files := _psf_files(arguments):
        changes["psf"] = [psf for path in psf_files for psf in read_psf(path)]
    extras = [it.name for it in EXTRA_OUTPUTS if getattr(arguments, it.name)]
    return Request(
        dataclasses.replace(saved, **changes),
        outputs=("denoised", *extras),
        keep_dtype=arguments.keep_dtype,
        format=arguments.format,
        mask=mask,
        guide=guide,
        saved_axes=saved.axes,
        saved_spacing=saved.spacing,
        optics=optics,
        stack=arguments.stack,
        psf_files=psf_files,
    )
