"""The paragraph of methods says what was done, and no more."""

import dataclasses
import re

import pytest

import napari_adaptive_tv as atv
from napari_adaptive_tv.records.report import ChannelReport

COUNTS = atv.PoissonGaussianNoise(2.5)
SEARCHED = ChannelReport(COUNTS, atv.Structure(fidelity=1), "risk estimate")


def methods(*channels, warnings=(), **settings):
    asked = atv.Settings(**settings)
    report = atv.Report(asked, (9, 9), channels, version="1.2.3", warnings=warnings)
    return report.methods()


def test_it_names_the_package_the_model_the_noise_and_the_strength():
    text = methods(SEARCHED, strength=1.5)
    for words in ("napari-adaptive-tv 1.2.3", '"structure"', "gain 2.5", "of 1.5."):
        assert words in text
    for words in ("time point", "point spread", "principal", "Rician", "was given"):
        assert words not in text


@pytest.mark.parametrize("model", atv.MODELS)
def test_each_citation_has_its_reference_and_each_reference_is_cited(model):
    paragraph, references = methods(SEARCHED, model=model).split("\n\nReferences:\n")
    entries = references.splitlines()
    assert len(entries) == len(re.findall(r"\(\d{4}\)", paragraph))
    for entry in entries:
        assert entry.partition(")")[0] in paragraph
        assert len(re.findall(r" \(\d{4}\)\. ", entry)) == 1
    first_author = atv.MODELS[model].__doc__.split("References")[1].split()[1]
    assert first_author in references


def test_it_tells_channels_coupling_and_warnings():
    coupled = dataclasses.replace(SEARCHED, frames=6.04, component=(0.6, 0.8))
    alpha = ChannelReport(atv.GaussianNoise(0))
    text = methods(coupled, coupled, alpha, strength=(1, 2, 3), warnings=("Beware.",))
    assert "strength of 1 in channel 0; 2 in channel 1." in text
    for words in ("6.0 frames", "principal components", "in channel 2.", "Beware."):
        assert words in text


def test_a_given_fidelity_claims_no_search_and_no_transform():
    given = dataclasses.replace(SEARCHED, chosen_by="given")
    text = methods(given, model=atv.ROF(fidelity=0.25), noise=COUNTS)
    assert "fidelity 0.25" in text
    assert not re.search("Anscombe|Stein|estimated", text)


def test_it_describes_every_field_of_the_optics():
    optics = atv.Optics("confocal", 1.4, 520, voxel_size=(0.06, 0.06))
    text = methods(SEARCHED, psf=optics)
    assert text.startswith("Images were deconvolved")
    assert "confocal microscope (numerical aperture 1.4, wavelength 520 nm" in text
    for field in dataclasses.fields(optics)[1:]:
        if getattr(optics, field.name) is not None:
            assert field.name.replace("_", " ") in text


def test_it_names_the_steps_that_change_the_minimiser_only_where_they_ran():
    refit, mean = "small objects", "local mean"
    given = dataclasses.replace(SEARCHED, chosen_by="given")
    assert refit in methods(SEARCHED)
    assert mean in methods(SEARCHED)
    assert refit not in methods(SEARCHED, model="nonlocal-tv")
    assert mean not in methods(
        dataclasses.replace(SEARCHED, noise=atv.GaussianNoise(1))
    )
    assert not re.search(f"{refit}|{mean}", methods(given))


def test_low_rank_claims_no_transform():
    text = methods(dataclasses.replace(SEARCHED, low_rank=1.0))
    assert not re.search("Anscombe|local mean", text)
