"""The layers of a comparison: linked, and shown in a grid or one at a time."""

import weakref
from typing import Any

import numpy as np
from napari.experimental import link_layers, unlink_layers
from napari.layers import Image

from ...api.comparison import Row
from ...numerics.array_types import Region
from ...numerics.regions import origin_of
from ..layers.placing import bring_forward, layer_on, look_of, remove, restyle
from ..layers.provenance import remember
from ..view import camera_of, grid_of, world_extent

_LINKED = ("colormap", "contrast_limits", "gamma", "interpolation2d", "rendering")


class ComparedLayers:
    """The results of one comparison, beside the image and its reference."""

    def __init__(
        self,
        viewer: Any,
        source: Image,
        reference: Image | None,
        rows: tuple[Row, ...],
        region: Region,
    ) -> None:
        self._viewer = viewer
        self._inputs = [weakref.ref(layer) for layer in (source, reference) if layer]
        self.region = region
        #: One for each row. The user may have deleted some from the viewer.
        self.results: list[Image] = []
        for row in rows:
            layer = layer_on(
                source,
                row.denoised,
                origin_of(region),
                # The method goes first, as a grid cuts long names short.
                name=f"{row.name}: {source.name}",
                metadata={"report": row.report, "region": region},
                **look_of(source),
            )
            remember(layer, "compared", source)
            bring_forward(viewer, layer, [source, *self.results])
            self.results.append(layer)
        link_layers([source, *self.results], _LINKED)
        grid_of(viewer).events.enabled.connect(self._label_in_grid)
        self._label_in_grid()

    @property
    def source(self) -> Image | None:
        """The image that was denoised, while it exists."""
        return self._inputs[0]()

    def show_grid(self) -> None:
        """Show the inputs and all results side by side, each with its name."""
        for layer in self._with_inputs():
            restyle(layer, visible=True)
        self._set_grid(True)

    def fill_view(self) -> None:
        """Move the camera so that the results fill their tiles."""
        viewer, camera = self._viewer, camera_of(self._viewer)
        viewer.reset_view()
        shown = list(viewer.dims.displayed)
        extent = world_extent(viewer, self.results[0])[:, shown]
        everything = viewer.layers.extent.world[:, shown]
        camera.center = tuple(extent.mean(axis=0))
        lengths = np.ptp(extent, axis=0)
        if lengths.all():
            camera.zoom *= np.min(np.ptp(everything, axis=0) / lengths)

    def show_alone(self, number: int) -> None:
        """Show one result, over the image."""
        chosen = self.results[number]
        if chosen not in self._viewer.layers:
            raise ValueError(f"The layer {chosen.name!r} was deleted. Run again.")
        self._set_grid(False)
        for layer in self._present(self.results):
            restyle(layer, visible=layer is chosen)
        if self.source in self._viewer.layers:
            bring_forward(self._viewer, chosen, [self.source])

    def remove(self) -> None:
        """Take the results out of the viewer."""
        grid_of(self._viewer).events.enabled.disconnect(self._label_in_grid)
        self._label(False)
        for layer in self.results:
            unlink_layers([layer])
            remove(self._viewer, layer)

    def _present(self, layers: list[Any]) -> list[Image]:
        return [layer for layer in layers if layer in self._viewer.layers]

    def _with_inputs(self) -> list[Image]:
        return self._present([*(ref() for ref in self._inputs), *self.results])

    def _label_in_grid(self, *_: Any) -> None:
        # Outside a grid, a name could stand over another layer that covers its own.
        self._label(grid_of(self._viewer).enabled)

    def _label(self, shown: bool) -> None:
        for layer in self._with_inputs():
            layer.name_overlay.update({"visible": shown, "font_size": 9})

    def _set_grid(self, enabled: bool) -> None:
        grid = grid_of(self._viewer)
        if enabled:
            grid.stride = 1 if grid.stride > 0 else -1
        grid.enabled = enabled
