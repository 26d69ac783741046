"""`denoise_layer`, on a viewer without Qt."""

import subprocess
import sys

import dask.array as da
import numpy as np
import pytest
import zarr
from napari.components import ViewerModel
from plugin.layer_checks import PLACEMENTS, assert_sits_on, names, noisy

import napari_adaptive_tv as atv


@pytest.fixture
def viewer():
    return ViewerModel()


def test_results_are_those_of_denoise_and_look_right(viewer):
    image = noisy(50, 60)
    source = viewer.add_image(image, name="a", colormap="green", gamma=0.7)
    source.contrast_limits = (90, 170)
    denoised, residual, edges = layers = atv.denoise_layer(viewer, strength=1.3)

    expected = atv.denoise(image, strength=1.3)
    for layer, role in zip(layers, ("denoised", "residual", "edges"), strict=True):
        np.testing.assert_array_equal(layer.data, getattr(expected, role))
        assert layer.name == f"a {role}"
        assert layer.metadata["report"] == expected.report
    assert (denoised.colormap.name, denoised.gamma) == ("green", 0.7)
    assert denoised.contrast_limits == [90, 170]
    low, high = residual.contrast_limits
    assert -low == high == pytest.approx(27, abs=8)
    ends, middle = residual.colormap.map([0, 1]), residual.colormap.map([0.5])
    assert middle[0, :3].min() > 0.9 > ends[:, :3].max()
    assert edges.contrast_limits == [0, 1]
    assert [layer for layer in viewer.layers if layer.visible] == [source, denoised]
    assert viewer.layers.selection.active is source


@pytest.mark.parametrize("placement", PLACEMENTS.values(), ids=PLACEMENTS)
def test_results_sit_on_the_source_also_after_it_moved(viewer, placement):
    source = viewer.add_image(noisy(6, 20, 24), **placement)
    for move in ({}, {"translate": (2, 1, -5)}, {"scale": (3, 2, 2)}):
        for name, value in move.items():
            setattr(source, name, value)
        for layer in atv.denoise_layer(viewer, "rof"):
            assert_sits_on(layer, source)
        assert len(viewer.layers) == 4


@pytest.mark.parametrize(
    ("placement", "spacing"),
    [
        ({"scale": (-2, 0.5, 0.5)}, (2, 0.5, 0.5)),
        ({"scale": (0.4, 200, 200), "units": ("um", "nm", "nm")}, (400, 200, 200)),
        ({"affine": np.diag([3.0, 1, 1, 1])}, (3, 1, 1)),
        ({"scale": (2, 2, 2), "rotate": 33}, None),
    ],
)
def test_the_voxel_size_is_used_in_common_units(viewer, placement, spacing):
    image = noisy(6, 20, 24)
    viewer.add_image(image, **placement)
    denoised, *_ = atv.denoise_layer(viewer, "rof")
    assert denoised.metadata["report"].settings.spacing == spacing
    expected = atv.denoise(image, "rof", spacing=spacing).denoised
    np.testing.assert_array_equal(denoised.data, expected)


@pytest.mark.parametrize(
    ("shape", "properties", "axes"),
    [
        ((6, 20, 24), {"axis_labels": ("time", "y", "x")}, "TYX"),
        ((6, 20, 24), {"units": ("s", "um", "um")}, "TYX"),
        ((3, 20, 24), {"axis_labels": ("z", "y", "x")}, "ZYX"),
        ((2, 20, 24), {}, "CYX"),
        ((36, 40, 3), {"rgb": False}, "ZYX"),
        ((36, 40, 3), {}, "YXS"),
        ((12, 14, 4), {"rgb": True}, "YXS"),
    ],
)
def test_labels_and_rgb_come_before_guesses(viewer, shape, properties, axes):
    source = viewer.add_image(noisy(*shape), **properties)
    for layer in atv.denoise_layer(viewer, "rof"):
        assert layer.metadata["report"].axes == axes
        assert layer.data.shape == shape
        assert_sits_on(layer, source)


def test_a_rerun_updates_its_own_layers_and_no_others(viewer):
    source = viewer.add_image(noisy(30, 40), name="a")
    stranger = viewer.add_image(np.zeros((30, 40)), name="a ROF denoised")
    first = atv.denoise_layer(viewer, "rof", layer="a")
    assert first[0].name == "a ROF (2) denoised"
    first[0].name, weak = "mine", first[0].data
    other_model = atv.denoise_layer(viewer, "tikhonov", layer=source)
    viewer.layers.remove(first[2])

    second = atv.denoise_layer(viewer, "rof", layer=source, strength=3)
    assert second[:2] == first[:2]
    assert second[0].name == "mine"
    assert second[0].data.std() < weak.std()
    assert second[0].metadata["report"].settings.strength == 3
    assert not stranger.data.any()
    assert list(viewer.layers) == [source, stranger, *other_model, *second]


def test_kept_layers_stay_as_they_are(viewer):
    viewer.add_image(noisy(30, 40))
    first = atv.denoise_layer(viewer, "rof")
    second = atv.denoise_layer(viewer, "rof", strength=2, keep=True)
    assert atv.denoise_layer(viewer, "rof", strength=3) == second
    assert len(viewer.layers) == 7
    assert first[0].metadata["report"].settings.strength == 1


def test_a_colour_channel_is_replaced_in_the_composite(viewer):
    _, green, blue = viewer.add_image(noisy(3, 30, 40), channel_axis=0)
    shapes = viewer.add_shapes()
    denoised, *_ = atv.denoise_layer(viewer, "rof", layer=green)
    assert denoised.blending == "additive"
    assert (green.visible, denoised.visible, blue.visible) == (False, True, True)
    assert viewer.layers[-1] is shapes


@pytest.mark.parametrize(
    "stored",
    [
        lambda image: da.from_array(image, chunks=(1, 17, 23)),
        lambda image: zarr.create_array({}, data=image, chunks=(2, 16, 16)),
        lambda image: [da.from_array(image), da.from_array(image[:, ::2, ::2])],
    ],
    ids=["dask", "zarr", "multiscale"],
)
def test_lazy_layers_are_denoised_at_full_resolution(viewer, stored):
    image = noisy(6, 40, 48)
    source = viewer.add_image(stored(image), scale=(2, 1, 1))
    denoised, *_ = atv.denoise_layer(viewer, "rof")
    expected = atv.denoise(image, "rof", spacing=(2, 1, 1)).denoised
    np.testing.assert_array_equal(denoised.data, expected)
    assert_sits_on(denoised, source)


def test_what_is_no_image_layer_is_named(viewer):
    with pytest.raises(ValueError, match="open an image first"):
        atv.denoise_layer(viewer)
    viewer.add_labels(np.ones((9, 9), int), name="nuclei")
    with pytest.raises(TypeError, match="'nuclei' is a Labels layer"):
        atv.denoise_layer(viewer)
    with pytest.raises(ValueError, match="no layer named 'cells'"):
        atv.denoise_layer(viewer, layer="cells")
    with pytest.raises(TypeError, match="not a ndarray"):
        atv.denoise_layer(viewer, layer=np.ones((9, 9)))
    with pytest.raises(ValueError, match="not in this viewer"):
        atv.denoise_layer(viewer, layer=ViewerModel().add_image(noisy(9, 9)))
    assert names(viewer) == ["nuclei"]


def test_running_out_of_steps_warns(viewer):
    viewer.add_image(noisy(30, 40))
    with pytest.warns(atv.ConvergenceWarning):
        atv.denoise_layer(viewer, "rof", max_num_iter=2)


def test_neither_the_package_nor_denoise_layer_loads_qt(tmp_path):
    script = """
import sys, numpy, napari_adaptive_tv as atv
loaded = lambda *names: [m for m in sys.modules if m.startswith(names)]
assert not loaded("napari.", "magicgui", "qtpy", "PyQt", "PySide")
for binding in ("PyQt5", "PyQt6", "PySide6"):
    sys.modules[binding] = None
from napari.components import ViewerModel
viewer = ViewerModel()
import tifffile
tifffile.imwrite(sys.argv[1], numpy.random.default_rng(0).random((30, 40)))
assert len(atv.open_layers(viewer, sys.argv[1])) == 1
assert len(atv.denoise_layer(viewer, "rof")) == 3
"""
    subprocess.run([sys.executable, "-c", script, tmp_path / "a.tif"], check=True)
