"""Simulated noise has the stated distribution, and depends only on its place."""

import numpy as np
import pytest
from scipy import stats

import napari_adaptive_tv as atv
from napari_adaptive_tv.noise.seeded import Place, exposure

SHAPE = (6, 200, 200)
WHOLE = tuple(slice(0, side) for side in SHAPE)


def exposed(noise, signal, sigma, box=WHOLE, seed=0):
    signals, sigmas = (np.full(SHAPE, it, "f4")[box] for it in (signal, sigma))
    return exposure(signals, sigmas, noise, [seed], Place(box, SHAPE))


def test_a_box_gets_the_noise_that_the_whole_has_there():
    noise = atv.RicianNoise(
        1, correlation=0.6, correlation_z=0.4, row_sigma=1, column_sigma=1
    )
    box = (slice(2, 5), slice(100, 170), slice(3, 140))
    whole = exposed(noise, 3, 1)
    np.testing.assert_allclose(exposed(noise, 3, 1, box), whole[box], atol=1e-4)
    assert np.std(exposed(noise, 3, 1, seed=1) - whole) > 1


@pytest.mark.parametrize("photons", [0.2, 3, 5, 50])
def test_counts_have_the_moments_of_poissons_distribution(photons):
    counts = exposed(atv.PoissonGaussianNoise(2), 2 * photons, 2 * photons**0.5) / 2
    found = counts.mean(), counts.var(), stats.skew(counts, axis=None)
    assert found == pytest.approx(
        stats.poisson.stats(photons, moments="mvs"), 0.02, 0.02
    )


def test_neighbours_are_correlated_as_stated():
    field = exposed(atv.GaussianNoise(1, correlation=0.6, correlation_z=0.3), 0, 1)
    assert field.var() == pytest.approx(1, abs=0.03)
    assert np.mean(field[..., 1:] * field[..., :-1]) == pytest.approx(0.6, abs=0.03)
    assert np.mean(field[1:] * field[:-1]) == pytest.approx(0.3, abs=0.03)
