"""One input, from reading it to its finished outputs."""

import dataclasses
import math
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...deconvolution.psf import each_of
from ...files import ImageFile, output_ending
from ...files.companions import companion_files
from ...files.dicom.output import check_replaceable
from ...files.limits import check_disk, is_large
from ...files.notices import collected_notices, notify
from ...files.parts import with_voxel_size
from ...files.processing import Processing
from ...files.report_file import with_bids_fields
from ...files.resumable.streaming import stream_arrays, stream_pyramids
from ...files.resumable.workspace import Workspace
from ...files.watching import unchanged
from ...files.writing import Draft, kept_type
from ...pipeline.control import Control, Share
from ...pipeline.image.geometry import geometry_for
from ...pipeline.image.source import Source
from ...pipeline.run import in_memory, run
from ...records.hints import coupling_hint, guessed_depth_hint
from ...records.outputs import outputs_named
from ...records.report import Report, convergence_warning, ran_out
from ...records.settings import Settings
from ...records.storage import FILES_KEY
from .fingerprint import Fingerprint
from .inputs import Input
from .mask_and_guide import pixels_of, read_beside, read_mask, without_padding
from .notices import InTheWayError, check_noise_kind
from .protected import Protected
from .record import REPORT_ENDING, Earlier, size_of
from .request import Request

# The share of the progress bar that solving in memory takes; the rest is writing.
_SOLVING = 0.95


class FileOutcome(NamedTuple):
    """Where the denoised image lies, and the version of the package that made it.

    The report is None if it lay there already. Notices and hints travel with the
    outcome, because a job runs in another thread or process than the batch.
    """

    denoised: Path
    report: Report | None
    version: str
    notices: tuple[str, ...] = ()
    hints: tuple[str, ...] = ()


@dataclasses.dataclass(frozen=True)
class FileJob:
    """The work on one input.

    Attributes
    ----------
    protected
        Everything that the batch reads.
    widen
        As for `denoise_batch`.
    """

    item: Input
    request: Request
    folder: Path
    overwrite: bool
    protected: Protected
    widen: bool = False

    def run(
        self, control: Control, *, only_in_memory: bool = False
    ) -> FileOutcome | None:
        """Write the outputs, or return None for an image that is not to be streamed."""
        with collected_notices() as notices:
            outcome = self._run(control, only_in_memory)
        if outcome is None or outcome.report is None:
            return outcome
        notices += outcome.report.warnings
        if ran_out(outcome.report):
            notices.append(convergence_warning(outcome.report))
        return outcome._replace(notices=tuple(notices))

    def _run(self, control: Control, only_in_memory: bool) -> FileOutcome | None:
        workspace = Workspace(self.folder / (self.item.name + REPORT_ENDING))
        fingerprint = Fingerprint.of(self.item.image, self.request)
        # Finished work needs no writing, so its folder may be read-only.
        done = self._done(Earlier.of(workspace.report), fingerprint)
        if done and not workspace.is_publishing:
            workspace.tidy()
            return done
        with workspace.opened():
            # Opening has completed a run that was killed while it published.
            earlier = Earlier.of(workspace.report)
            if done := self._done(earlier, fingerprint):
                return done
            with unchanged(fingerprint.paths):
                image = self.item.image.read()
                streamed = self._to_zarr(image) or is_large(image.data.shape)
                if only_in_memory and streamed:
                    return None
                settings, from_input, guesses = self.request.settings_for(image)
                image = self._as_understood(image, settings)
                drafts = {it: self._draft(image, it) for it in self.request.outputs}
                denoised = self.folder / drafts["denoised"].name
                companions = companion_files(image, denoised, self.request.format)
                moves = {
                    workspace.temporary / output: self.folder / draft.name
                    for output, draft in drafts.items()
                }
                paths = {*moves.values(), *companions}
                self._check_free(paths, earlier, fingerprint)
                self._check_writable(image, drafts, workspace)
                report = self._write(image, settings, drafts, workspace, control)
            report = dataclasses.replace(report, warnings=(*guesses, *report.warnings))
            check_noise_kind(image, [channel.noise for channel in report.channels])
            moves |= workspace.drafted(companions)
            files = {
                "input": self.item.label,
                "from_input": from_input,
                "mask": self.request.mask and self.request.mask.name,
                "guide": self.request.guide and self.request.guide.name,
                "psf": self.request.psf_names or None,
                "outputs": {to.name: size_of(new) for new, to in moves.items()},
                "job": fingerprint.parts(),
            }
            control.check()
            record = with_bids_fields(report.to_dict() | {FILES_KEY: files}, image)
            workspace.publish(moves, record, self._stale(earlier, paths))
        hints = [coupling_hint(report)]
        if image.guessed and "axes" in from_input:
            hints.append(guessed_depth_hint(report))
        given = tuple(hint for hint in hints if hint)
        return FileOutcome(denoised, report, report.version, hints=given)

    def _done(self, earlier: Earlier, fingerprint: Fingerprint) -> FileOutcome | None:
        """Return the outcome of an earlier run of this very job, if it is to stand."""
        if self.overwrite or earlier.change(fingerprint):
            return None
        intact = earlier.intact()
        if intact and len(intact) == len(earlier.sizes):
            return FileOutcome(intact[0], None, earlier.version)
        return None

    def _as_understood(self, image: ImageFile, settings: Settings) -> ImageFile:
        """Return an image with what the user has told of it, for its outputs."""
        axes = str(settings.axes)
        if image.guessed:
            image = dataclasses.replace(image, axes=axes)
        # Only a PSF that has a voxel size makes sure that the spacing is in µm.
        spacing = self.request.typed_voxel_size(image, axes)
        if spacing and settings.psf and each_of(settings.psf)[0].voxel_size:
            geometry_for(image.data.shape, settings)  # Refuses one that does not fit.
            image = with_voxel_size(image, axes, spacing)
        return image

    def _to_zarr(self, image: ImageFile) -> bool:
        return (self.request.format or image.format) == "ome-zarr"

    def _draft(self, image: ImageFile, output: str) -> Draft:
        keep = self.request.keep_dtype and output == "denoised"
        format = self.request.format
        if format == "dicom" and output != "denoised":
            format = None  # They are no images of the patient, and need floats.
        ending = output_ending(image, format, keep_dtype=keep)
        return Draft(
            like=image,
            name=f"{self.item.name}_{output}{ending}",
            intensities=output == "denoised",
            format=format,
            integers=kept_type(image, ending, format) if keep else None,
            widen=self.widen,
        )

    def _check_free(
        self, outputs: set[Path], earlier: Earlier, fingerprint: Fingerprint
    ) -> None:
        paths = [*sorted(outputs), earlier.report]
        for path in paths:
            if path in self.protected:
                raise FileExistsError(f"{path} is an input. Choose another folder.")
        same_job = not earlier.change(fingerprint)
        ours = [*earlier.intact(), earlier.report] if same_job else []
        for path in paths:
            if not self.overwrite and path not in ours and os.path.lexists(path):
                reason = earlier.why_not_ours(path, fingerprint)
                raise InTheWayError(f"{path} exists. {reason}")

    def _check_writable(
        self, image: ImageFile, drafts: dict[str, Draft], workspace: Workspace
    ) -> None:
        """Refuse now what would otherwise fail only after the solve."""
        size = 0
        for draft in drafts.values():
            dtype = np.dtype(draft.integers or np.float32)
            draft.writer(dtype)
            if draft.format == "dicom":
                check_replaceable(self.folder / draft.name, image)
            (workspace.scratch / draft.name).touch()  # The name may be too long.
            size += math.prod(image.data.shape) * dtype.itemsize
        if not (self._to_zarr(image) or is_large(image.data.shape)):
            check_disk(workspace.folder, size)  # Streaming does its own sum.

    def _stale(self, earlier: Earlier, paths: set[Path]) -> list[Path]:
        """Return the earlier outputs that will not match those being replaced."""
        if paths.isdisjoint(earlier.sizes):
            return []
        left = [path for path in earlier.sizes if path not in paths and path.exists()]
        stale = [p for p in earlier.intact() if p in left and p not in self.protected]
        for path in left:
            if path not in stale:
                notify(f"{path.name} is left as it is, and no longer matches.")
        return stale

    def _write(
        self,
        image: ImageFile,
        settings: Settings,
        drafts: dict[str, Draft],
        workspace: Workspace,
        control: Control,
    ) -> Report:
        """Write the outputs into the temporary folder, each under its name."""
        request, scratch, mask = self.request, workspace.scratch, None
        geometry_for(image.data.shape, settings)  # Refuses before anything is unpacked.
        if request.mask:
            mask = read_mask(request.mask, image, scratch / "mask-file", control)
        if request.guide:
            copy = scratch / "guide-file"
            guide = read_beside(request.guide, "guide", image, copy, control)
            settings = settings.with_guide(guide)
        pixels = image.data
        if not (self._to_zarr(image) and image.format == "ome-zarr"):
            pixels = pixels_of(image, scratch / "image-file", control)
        mask = without_padding(mask, image, pixels)
        source = Source.checked(pixels, mask, settings.model.guide_image)
        if self._to_zarr(image):
            return self._stream_zarr(source, settings, drafts, workspace, control)
        if is_large(pixels.shape):
            arrays, report = stream_arrays(
                image.axes, source, settings, [*drafts], workspace, control
            )
        else:
            workspace.resume(None)
            solving = Share(control, _SOLVING, control.workers)
            outputs = outputs_named(drafts)
            arrays, report = run(source, settings, in_memory(), solving, outputs)
        for output, draft in drafts.items():
            processing = Processing.of([report], output, request.psf_names)
            described = dataclasses.replace(draft, like=draft.like.after(processing))
            described.write(workspace.temporary / output, arrays[output], control)
        return report

    def _stream_zarr(
        self,
        source: Source,
        settings: Settings,
        drafts: dict[str, Draft],
        workspace: Workspace,
        control: Control,
    ) -> Report:
        """Solve straight into OME-Zarr, and once more if the type has to be widened."""
        denoised = drafts["denoised"]
        types = {output: draft.integers for output, draft in drafts.items()}
        report, clipping = stream_pyramids(
            denoised.like,
            source,
            settings,
            types,
            workspace,
            control,
            self.request.psf_names,
        )
        if wider := denoised.instead(clipping):
            drafts = drafts | {"denoised": wider}
            return self._stream_zarr(source, settings, drafts, workspace, control)
        return report
