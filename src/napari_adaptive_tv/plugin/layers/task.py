"""The layers that one solve takes: a layer alone, or channels that are coupled."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import dask.array as da
from napari.layers import Image

from ...api.batch.mask_and_guide import without_padding
from ...numerics.array_types import Region
from ...pipeline.image.source import Source, as_dask
from ...records.report import Report
from ...records.settings import Settings
from .channels import joint_settings, with_channel_axis
from .headers import part_of
from .pixels import pixels_of
from .run_notes import RunNotes


def source_of(layer: Image, mask: Any, guide: Any) -> Source:
    """Return a layer's pixels, without what its file calls padding; or refuse them."""
    source = Source.checked(pixels_of(layer), mask, guide)
    if (part := part_of(layer)) is None:
        return source
    like = replace(part.image, axes=part.axes)
    return replace(source, mask=without_padding(source.mask, like, source.image))


def _stacked(arrays: Sequence[Any]) -> Any:
    if any(array is None for array in arrays):
        return None
    return da.stack([as_dask(array) for array in arrays])


@dataclass(frozen=True)
class Task:
    """Coupled layers are solved as one array, whose first axis is C.

    Attributes
    ----------
    each
        The settings of every layer that is read.
    wanted
        The layers that are to get a result.
    notes
        What is to be saved with it, beside its settings.
    """

    each: dict[Image, Settings]
    wanted: list[Image]
    notes: RunNotes = field(default_factory=RunNotes)

    @property
    def is_coupled(self) -> bool:
        """Whether several layers are read."""
        return len(self.each) > 1

    @property
    def settings(self) -> Settings:
        """Those for the array of `source`."""
        joint = joint_settings([*self.each.values()])
        return with_channel_axis(joint) if self.is_coupled else joint

    def source(self) -> Source:
        """Return the pixels and the guide, or refuse them."""
        guide = self.settings.model.guide_image
        sources = [source_of(it, None, guide) for it in self.each]
        if not self.is_coupled:
            return sources[0]
        images, masks, guides = zip(*(it.arrays for it in sources), strict=True)
        return Source(_stacked(images), _stacked(masks), _stacked(guides))

    def in_source(self, region: Region) -> Region:
        """Return a layer's region in the array of `source`, through all channels."""
        return (slice(0, len(self.each)), *region) if self.is_coupled else region

    def in_layer(self, region: Region) -> Region:
        """Undo `in_source`."""
        return region[1:] if self.is_coupled else region

    def array_for(self, layer: Image, array: Any) -> Any:
        """Return a layer's share of a result: an array, or a list of levels."""
        if isinstance(array, list):
            return [self.array_for(layer, level) for level in array]
        return array[[*self.each].index(layer)] if self.is_coupled else array

    def report_for(self, layer: Image, report: Report) -> Report:
        """Return a layer's share of a report."""
        if not self.is_coupled:
            return report
        number = [*self.each].index(layer)
        said = (it.removeprefix(f"Channel {number}: ") for it in report.warnings)
        return replace(
            report,
            settings=replace(self.each[layer], spacing=report.settings.spacing),
            shape=report.shape[1:],
            channels=(report.channels[number],),
            warnings=tuple(it for it in said if not it.startswith("Channel ")),
        )
