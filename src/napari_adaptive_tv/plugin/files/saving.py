"""Saving a result like its source: all channels in one file, the report beside it."""

import itertools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from napari.layers import Image

from ...files import OUTPUT_FORMATS, can_write_dicom, output_ending, split_name
from ...files.sidecars import sidecars_of
from ...files.writing import Draft, kept_type, publish_image
from ...numerics.array_types import Region
from ...numerics.regions import origin_of
from ...pipeline.control import Control
from ...pipeline.image.source import as_dask
from ...records.report import Report
from ..layers.channels import joint_report, short_names
from ..layers.headers import FILE_KEY, FilePart, file_name_of, part_of
from ..layers.pixels import pixels_of
from ..layers.placing import layer_on, look_of
from ..layers.reading import whole
from ..layers.results import report_of
from ..layers.treatments import matching_results
from .beside import files_beside
from .joining import Joined, join, psf_names_of
from .reader import name_of


def _files_of(layer: Image) -> list[Path]:
    part = layer.metadata.get(FILE_KEY)
    files = [*part.stored.files] if isinstance(part, FilePart) and part.stored else []
    return files + ([Path(layer.source.path)] if layer.source.path else [])


def refuse_input(path: Path, layer: Image) -> None:
    """Raise if writing to a path would destroy the file that a layer came from."""
    for file in filter(Path.exists, _files_of(layer)):
        inside = file.resolve().is_relative_to(path.resolve())
        if inside or (path.exists() and path.samefile(file)):
            raise FileExistsError(f"{path.name} is the input. Choose another name.")


def _as_it_is(source: Image, region: Region) -> Image:
    """Return a region of a channel that was not run, as a layer to save."""
    if region == whole(source):
        return source
    part, start = part_of(source), origin_of(region)
    metadata = {FILE_KEY: part.within(region)} if part else {}
    data = as_dask(pixels_of(source))[region]
    return layer_on(source, data, start, metadata=metadata, **look_of(source))


def _reports(each: list[Report | None], joined: Joined) -> dict[str, Report]:
    """Return one report for the joined image, or else one for each channel, by tag."""
    try:
        joint = joint_report(each)
    except ValueError:
        return {f"_channel{number}": it for number, it in enumerate(each) if it}
    lengths = dict(zip(joined.part.order, joint.shape, strict=True))
    shape = tuple(lengths.get(a, n) for a, n in enumerate(joined.data.shape))
    settings = joined.part.in_file_order(joint.settings)
    return {"": replace(joint, settings=settings, shape=shape)}


@dataclass(frozen=True)
class SavedResult:
    """What is to be saved. Once it is made, any thread may write it."""

    source: Image
    joined: Joined
    #: By what each adds to the image's name.
    reports: dict[str, Report]
    #: What the user should know of the channels.
    remarks: list[str]
    #: The input and the PSF, under the keys that the command's report has for them.
    names: dict[str, Any]

    @classmethod
    def of(cls, viewer: Any, channels: list[Image], source: Image) -> "SavedResult":
        """Return the results of an image's channels, in the region of the source's."""
        made = matching_results(viewer, channels, source)
        if not made:
            raise ValueError(f"{source.name!r} has no result to save. Press Run first.")
        region = next(iter(made.values())).metadata["region"]
        layers = [made.get(it) or _as_it_is(it, region) for it in channels]
        joined, remarks = join(layers, channels), []
        names = zip(short_names(channels), channels, strict=True)
        if untreated := ", ".join(name for name, it in names if it not in made):
            remarks.append(f"Not denoised, and saved unchanged: {untreated}.")
        part = part_of(source)
        if part and part.channel is not None and part.image.channel_count > len(layers):
            remarks.append("Channels without a layer are left out.")
        described = part and (part.image.gradients or part.image.sidecar)
        if described and joined.part.stored is None:
            remarks.append(
                "Its voxel size is no longer the file's, so the file's gradients and "
                "sidecar are left behind."
            )
        reports = [report_of(made[it]) if it in made else None for it in channels]
        read = {"input": file_name_of(source), "psf": psf_names_of(layers) or None}
        return cls(source, joined, _reports(reports, joined), remarks, read)

    def usual_path(self, keep_dtype: bool) -> Path:
        """Return a name beside the source's file, in its format."""
        part, path = part_of(self.source), self.source.source.path
        format = "dicom" if can_write_dicom(self.joined.like) else None
        ending = output_ending(self.joined.like, format, keep_dtype=keep_dtype)
        stem, folder = self.source.name.replace("/", "-"), Path()
        if part and part.stored:
            stem, folder = name_of(part.stored), part.stored.path.parent
        elif path:
            (stem, own), folder = split_name(Path(path)), Path(path).parent
            ending = own if any(own in it for it in OUTPUT_FORMATS.values()) else ending
        # A dialog would go into a folder of that name, and not offer to replace it.
        tags = itertools.chain([""], (f"_{number}" for number in itertools.count(2)))
        paths = (folder / f"{stem}_denoised{tag}{ending}" for tag in tags)
        return next(path for path in paths if not path.is_dir())

    def write(
        self, path: Path, keep_dtype: bool, overwrite: bool, control: Control
    ) -> list[Path]:
        """Write the image, its gradients and its report, and return their paths.

        A path without an ending is the folder of a DICOM series. An integer type that
        would clip the result is widened, with a notice.
        """
        refuse_input(path, self.source)
        if path.exists() and not overwrite:
            raise FileExistsError(f"{path.name} exists. Choose another name.")
        like = self.joined.like
        format = None if split_name(path)[1] else "dicom"
        rounds = keep_dtype and like.integer_type is not None
        integers = kept_type(like, path.name, format) if rounds else None
        draft = Draft(like, path.name, format=format, integers=integers, widen=True)
        sidecars = [
            sidecar.resolve()
            for file in _files_of(self.source)
            for sidecar in sidecars_of(file)
        ]
        texts, stale = files_beside(
            path, like, format, self.reports, sidecars, self.names
        )
        publish_image(
            path.absolute(), self.joined.data, draft, overwrite, control, texts, stale
        )
        return [path, *texts]
