"""Power that is equal in most blocks is added to the network's reading."""

import numpy as np
import pytest
from scenes import correlated

from napari_adaptive_tv.noise.blocks import COSINES, cut, read_blocks
from napari_adaptive_tv.noise.homogeneous import with_homogeneous_blocks
from napari_adaptive_tv.noise.network import Reading


def regained(read_share, error, scene=0):
    """Return the factor on a reading that holds a share of some noise's variance."""
    noise = 0.1 * correlated((1, 320, 320), 0.65)
    stack = (noise + scene).astype(np.float32)
    blocks = read_blocks([(stack, np.ones(stack.shape, bool))], stack.size)
    power = np.square(cut(noise) @ COSINES).mean(axis=(0, 1, 2))
    variance = np.log(read_share * power.mean() / blocks.unit + 0 * blocks.mean)
    reading = Reading(variance, np.log(power / power.mean()), None, None, error)
    return np.exp(with_homogeneous_blocks(reading, blocks).variance - variance).mean()


def test_power_that_is_equal_in_most_blocks_is_noise():
    assert regained(0.5, error=0.4) > 1.7


def test_an_excess_as_small_as_a_faint_scene_gives_is_no_noise():
    assert regained(0.88, error=0.4) == pytest.approx(1)


def test_an_excess_far_beyond_what_the_network_would_miss_is_no_noise():
    assert regained(0.15, error=0) == pytest.approx(1, abs=0.02)


def test_an_excess_that_differs_from_block_to_block_is_no_noise():
    texture = np.linspace(0.05, 0.7, 320) * correlated((1, 320, 320), 0.65, 1)
    assert regained(1, error=0.6, scene=texture) < 1.2
