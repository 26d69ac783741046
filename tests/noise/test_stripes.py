"""Offsets of whole rows and columns."""

import numpy as np
import pytest
from scenes import rms, white

import napari_adaptive_tv as atv
from napari_adaptive_tv.noise.stripes import stripes


@pytest.mark.parametrize(
    "pattern",
    [np.sin(np.arange(256) * 1.1), np.arange(256) % 16 == 0, np.arange(256) // 40 % 2],
    ids=["grating", "lines", "bars"],
)
def test_upright_structures_are_no_stripes(pattern):
    noise = atv.estimate_noise(20 * pattern + 3 * white((200, 256)))
    assert noise.column_sigma == 0


def test_an_upright_edge_is_not_taken_off_with_the_stripes():
    offsets, edge = white(200, 1), 12 * (np.arange(200) > 100)
    stack = (white((1, 300, 200)) + offsets + edge).astype("f4")
    assert rms(stripes(stack, 0, 1, 128) - offsets) < 0.5


def test_a_single_row_has_no_offset_to_tell():
    assert not stripes(white((1, 1, 99)).astype("f4"), 1, 0, 128).any()
