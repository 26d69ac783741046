"""What files say of the microscope, and what outputs keep of it."""

from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import ome_types
import pytest
import tifffile
from files.optics_samples import save_described, save_stack

from napari_adaptive_tv.deconvolution.optics import OpticsNotes
from napari_adaptive_tv.files import Channel, describe_array, read_image, write_image
from napari_adaptive_tv.files.microscopes import czi, nd2
from napari_adaptive_tv.files.microscopes.lif_optics import detector_optics

PIXELS = np.ones((5, 8, 8), "uint16")
TWO_PHOTON = 'AcquisitionMode="MultiPhotonMicroscopy" ExcitationWavelength="488"'


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ome_optics(**xml):
    save_described("a.ome.tif", PIXELS, **xml)
    return read_image("a.ome.tif").channels[0].optics


@pytest.mark.parametrize(
    ("immersion", "settings", "index"),
    [
        ("WaterDipping", "", 1.333),
        ("Multi", 'Medium="Glycerol"', 1.47),
        ("Water", 'Medium="Other"', 1.333),
        ("Multi", 'Medium="Oil" RefractiveIndex="1.52"', 1.52),
    ],
)
def test_omes_immersion(immersion, settings, index):
    objective = f'LensNA="0.8" Immersion="{immersion}"'
    assert ome_optics(objective=objective, settings=settings).refractive_index == index


@pytest.mark.parametrize(
    ("laser", "used", "wavelength"),
    [("", 'Wavelength="920"', 920), ('Wavelength="800"', "", 800), ("", "", None)],
)
def test_two_photons_have_the_lasers_wavelength_and_never_the_dyes(
    laser, used, wavelength
):
    optics = ome_optics(
        channel=f'{TWO_PHOTON} EmissionWavelength="520"',
        lasers=f'<Laser ID="LightSource:0" {laser}/>',
        inside_channel=f'<LightSourceSettings ID="LightSource:0" {used}/>',
    )
    assert (optics.kind, optics.wavelength) == ("two-photon", wavelength)


@pytest.mark.parametrize(("maker", "pinhole"), [("Nikon", 2.0), ("Leica", None)])
def test_omes_pinhole_counts_where_its_magnification_is_known(maker, pinhole):
    optics = ome_optics(
        channel='EmissionWavelength="500" PinholeSize="60"',
        objective=f'LensNA="1.22" NominalMagnification="60" Manufacturer="{maker}"',
    )
    assert optics.pinhole == pinhole


def test_zeiss_states_the_medium_the_laser_and_the_pinhole():
    xml = ElementTree.fromstring(
        "<Document><Metadata><Information><Image>"
        "<ObjectiveSettings><Medium>Water</Medium></ObjectiveSettings>"
        "<Dimensions><Channels><Channel><PinholeSizeAiry>1.5</PinholeSizeAiry>"
        "<ExcitationWavelength>495</ExcitationWavelength><LightSourcesSettings>"
        "<LightSourceSettings><Wavelength>488</Wavelength></LightSourceSettings>"
        "</LightSourcesSettings></Channel></Channels></Dimensions>"
        "</Image></Information></Metadata></Document>"
    )
    (channel,) = czi._channels(xml)
    expected = OpticsNotes(refractive_index=1.333, excitation=488, pinhole=1.5)
    assert channel.optics == expected


def test_nikons_pinhole_is_put_in_airy_units():
    microscope = SimpleNamespace(
        modalityFlags=["laserScanConfocal"],
        objectiveNumericalAperture=1.22,
        objectiveMagnification=60,
        immersionRefractiveIndex=1.333,
        pinholeDiameterUm=45,
    )
    channel = SimpleNamespace(
        name="GFP", color=(0, 255, 0), emissionLambdaNm=500, excitationLambdaNm=488
    )
    stated = SimpleNamespace(channel=channel, microscope=microscope)
    assert nd2._channel(stated).optics.pinhole == 1.5


def leica_scan(detector, band, line, attributes="", more=""):
    low, high = band
    return (
        f"<ATLConfocalSettingDefinition {attributes}><Spectro>"
        f'<MultiBand Channel="{detector}" LeftWorld="{low}" RightWorld="{high}"/>'
        "</Spectro><PreLambdaSpectro>"
        f'<MultiBand Channel="{detector}" LeftWorld="380" RightWorld="390"/>'
        f'</PreLambdaSpectro><Detector Channel="{detector}" IsActive="1"/>'
        f'<LaserLineSetting LaserLine="{line}" IntensityDev="4"/>{more}'
        "</ATLConfocalSettingDefinition>"
    )


def leica_optics(count, main, *sequence):
    image = ElementTree.fromstring(
        f"<Element><Attachment>{main}<LDM_Block_Sequential_List>{''.join(sequence)}"
        "</LDM_Block_Sequential_List></Attachment></Element>"
    )
    return [detector_optics(image, number, count, None) for number in range(count)]


LEICA = 'NumericalAperture="1.3" RefractionIndex="1.46" PinholeAiry="1"'


def test_leicas_bands_are_those_of_the_scan():
    (optics,) = leica_optics(1, leica_scan(1, (560, 600), 552, LEICA))
    assert optics == OpticsNotes("confocal", 1.3, 580, 1.46, 552, 1)


def test_each_scan_of_a_leica_sequence_has_its_band_laser_and_pinhole():
    blue, red, beyond = leica_optics(
        3,
        leica_scan(1, (700, 720), 633, LEICA),
        leica_scan(1, (430, 498), 405),
        leica_scan(2, (560, 600), 552, 'PinholeAiry="2"'),
        leica_scan(2, (560, 600), 552, 'IsSTEDActive="1"'),
    )
    assert (blue.wavelength, blue.excitation, blue.pinhole) == (464, 405, 1.25)
    assert (red.wavelength, red.excitation, red.pinhole) == (580, 552, 2)
    assert (red.kind, beyond.kind) == ("confocal", None)


def test_a_leica_with_its_infrared_laser_on_is_two_photon():
    laser = (
        '<Shutter LightSourceName="MP" IsActive="1"/>'
        '<Laser LightSourceName="MP" Wavelength="920"/>'
    )
    (optics,) = leica_optics(1, leica_scan(1, (500, 550), 920, LEICA, laser))
    assert (optics.kind, optics.wavelength) == ("two-photon", 920)


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.ome.zarr"])
def test_outputs_keep_each_channels_optics(name):
    optics = [
        OpticsNotes("spinning-disk", 1.2, 520, 1.333, 488, 1.7),
        OpticsNotes("two-photon", 1.2, 920, 1.333),
    ]
    channels = [Channel(optics=notes) for notes in optics]
    like = describe_array(PIXELS[:2], "CYX", channels=channels)
    written = read_image(write_image(name, like.data, like))
    again = read_image(write_image(f"again_{name}", like.data, written))
    for image in (written, again):
        assert [channel.optics for channel in image.channels] == optics
    if name == "a.ome.tif":
        ome = ome_types.from_xml(tifffile.tiffcomment(name))
        assert ome.instruments[0].objectives[0].lens_na == 1.2
        assert ome.images[0].pixels.channels[0].emission_wavelength == 520


@pytest.mark.parametrize("text", ["[{", '[{"wavelength": "green"}]', "[{}, {}]"])
def test_stored_optics_that_do_not_fit_are_not_used(text):
    save_stack("a.tif", PIXELS, adaptive_tv_optics=text)
    with pytest.warns(UserWarning, match="optics.*not used"):
        assert not read_image("a.tif").channels


@pytest.mark.parametrize("z_step", [None, 1.0])
def test_a_z_step_counts_only_if_it_is_stated(z_step):
    save_stack("a.tif", PIXELS, (z_step, 0.1, 0.1))
    assert read_image("a.tif").stated_micrometres("ZYX") == (z_step, 0.1, 0.1)
