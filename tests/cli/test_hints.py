"""The command says what it has guessed, and what would serve a series better."""

import tifffile
from files.samples import noisy


def test_a_guessed_z_axis_is_pointed_out_until_the_axes_are_given(denoise, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", noisy(6, 40, 44))
    assert "hint: The 6 planes were guessed to be a Z stack" in denoise("a.tif").err
    assert "guessed" not in denoise("a.tif --axes ZYX --overwrite").err


def test_a_long_movie_gets_a_hint_at_coupling_until_it_is_coupled(denoise, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", noisy(32, 40, 44))
    assert "--couple T" in denoise("a.tif --axes TYX").err
    assert "hint" not in denoise("a.tif --axes TYX --couple T --overwrite").err
