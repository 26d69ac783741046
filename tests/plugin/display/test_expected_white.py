"""The contrast of a deconvolution, estimated from a part of it."""

import numpy as np
import pytest

from napari_adaptive_tv.plugin.display.expected_white import ExpectedWhite


def test_a_dim_plane_tells_the_white_of_the_brightest():
    light = np.zeros((3, 20, 20))
    light[:, 5:10, 5:10] = np.array([20, 50, 200])[:, None, None]
    raw = 100 + light
    deconvolved = 100 + 3 * light
    dim, middle, _ = (
        ExpectedWhite.of(raw, plane, deconvolved[plane])
        for plane in (np.s_[z : z + 1, :, :] for z in range(3))
    )
    assert dim.white == pytest.approx(deconvolved.max())
    assert dim.or_better(middle) is middle.or_better(dim) is middle
