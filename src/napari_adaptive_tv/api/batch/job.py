"""One input, from reading it to its finished outputs."""

import dataclasses
import math
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...files import ImageFile, output_ending
from ...files.dicom.output import check_replaceable
from ...files.limits import check_disk, is_large
from ...files.notices import collected_notices, notify
from ...files.resumable.streaming import stream_arrays, stream_pyramids
from ...files.resumable.workspace import Workspace, remove
from ...files.watching import unchanged
from ...files.writing import kept_type, stoppable, writer_for
from ...pipeline.control import Control, Share
from ...pipeline.image.geometry import geometry_for
from ...pipeline.image.source import Source
from ...pipeline.run import in_memory, run
from ...records.report import Report, convergence_warning, ran_out
from ...records.settings import Settings
from ...records.storage import FILES_KEY
from .fingerprint import Fingerprint
from .inputs import Input
from .mask_and_guide import pixels_of, read_beside, read_mask, without_padding
from .notices import InTheWayError
from .protected import Protected
from .record import REPORT_ENDING, Earlier, size_of
from .request import Request

# The share of the progress bar that solving in memory takes; the rest is writing.
_SOLVING = 0.95


class FileOutcome(NamedTuple):
    """Where the denoised image lies, and the version of the package that made it.

    The report is None if it lay there already. The notices travel with the outcome,
    because a job runs in another thread or process than the batch.
    """

    denoised: Path
    report: Report | None
    version: str
    notices: tuple[str, ...] = ()


class _Target(NamedTuple):
    """Where an output goes, its integer type or None for floats, and its format."""

    path: Path
    integers: Any
    format: str | None


@dataclasses.dataclass(frozen=True)
class FileJob:
    """The work on one input.

    Attributes
    ----------
    protected
        Everything that the batch reads.
    """

    item: Input
    request: Request
    folder: Path
    overwrite: bool
    protected: Protected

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
                settings, from_input = self.request.settings_for(image)
                if image.guessed:
                    image = dataclasses.replace(image, axes=str(settings.axes))
                targets = {it: self._target(image, it) for it in self.request.outputs}
                paths = {target.path for target in targets.values()}
                self._check_free(paths, earlier, fingerprint)
                self._check_writable(image, targets, workspace)
                report = self._write(image, settings, targets, workspace, control)
            moves = {workspace.temporary / n: it.path for n, it in targets.items()}
            files = {
                "input": self.item.label,
                "from_input": from_input,
                "mask": self.request.mask and self.request.mask.name,
                "guide": self.request.guide and self.request.guide.name,
                "outputs": {to.name: size_of(new) for new, to in moves.items()},
                "job": fingerprint.parts(),
            }
            control.check()
            record = report.to_dict() | {FILES_KEY: files}
            workspace.publish(moves, record, self._stale(earlier, paths))
        return FileOutcome(targets["denoised"].path, report, report.version)

    def _done(self, earlier: Earlier, fingerprint: Fingerprint) -> FileOutcome | None:
        """Return the outcome of an earlier run of this very job, if it is to stand."""
        if self.overwrite or earlier.change(fingerprint):
            return None
        intact = earlier.intact()
        if intact and len(intact) == len(earlier.sizes):
            return FileOutcome(intact[0], None, earlier.version)
        return None

    def _to_zarr(self, image: ImageFile) -> bool:
        return (self.request.format or image.format) == "ome-zarr"

    def _target(self, image: ImageFile, output: str) -> _Target:
        keep = self.request.keep_dtype and output == "denoised"
        format = self.request.format
        if format == "dicom" and output != "denoised":
            format = None  # They are no images of the patient, and need floats.
        ending = output_ending(image, format, keep_dtype=keep)
        path = self.folder / f"{self.item.name}_{output}{ending}"
        return _Target(path, kept_type(image, ending, format) if keep else None, format)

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
        self, image: ImageFile, targets: dict[str, _Target], workspace: Workspace
    ) -> None:
        """Refuse now what would otherwise fail only after the solve."""
        size = 0
        for name, (path, integers, format) in targets.items():
            dtype = np.dtype(integers or np.float32)
            writer_for(image, path.name, dtype, name == "denoised", format)
            if format == "dicom":
                check_replaceable(path, image)
            (workspace.scratch / path.name).touch()  # The name may be too long.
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
        targets: dict[str, _Target],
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
            types = {name: target.integers for name, target in targets.items()}
            return stream_pyramids(image, source, settings, types, workspace, control)
        if is_large(pixels.shape):
            result = stream_arrays(
                image.axes, source, settings, [*targets], workspace, control
            )
        else:
            workspace.resume(None)
            solving = Share(control, _SOLVING, control.workers)
            result = run(source, settings, in_memory(), solving)
        for name, (path, integers, format) in targets.items():
            data = stoppable(getattr(result, name), control)
            data = image.as_integers(data) if integers else data
            write = writer_for(image, path.name, data.dtype, name == "denoised", format)
            remove(workspace.temporary / name)  # What a killed run had written of it.
            write(workspace.temporary / name, data)
        return result.report
