"""The optics of each detector in a Leica LIF, also of a sequential scan."""

from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from ...deconvolution.optics import OpticsNotes, stated_optics

# In nm: the emission for which LAS X states Airy units, unless it names another.
_AIRY_REFERENCE = 580.0
_SEQUENTIAL_SCANS = ".//LDM_Block_Sequential_List/ATLConfocalSettingDefinition"


class _Detector(NamedTuple):
    """An active detector: the settings of its scan, and the middle of its band in nm.

    One for transmitted light, or outside the scan head, has no band.
    """

    scan: Element
    emission: float | None


def _number(element: Element, name: str) -> float:
    try:
        return float(element.get(name, 0))
    except ValueError:
        return 0.0


def _detectors(scan: Element, main: Element) -> Iterator[_Detector]:
    """Yield those of one scan, in the order of the image's channels."""
    # PreLambdaSpectro lists bands too: those from before a sweep.
    bands = scan.findall("Spectro/MultiBand") or main.findall("Spectro/MultiBand")
    middles = {
        band.get("Channel"): (_number(band, "LeftWorld") + _number(band, "RightWorld"))
        / 2
        for band in bands
    }
    for detector in scan.iterfind(".//Detector[@IsActive='1']"):
        yield _Detector(scan, middles.get(detector.get("Channel")))
    for camera in scan.iter("WideFieldChannelInfo"):
        yield _Detector(scan, _number(camera, "EmissionWavelength"))


def _laser_lines(scan: Element) -> list[float]:
    """Return the wavelengths in nm that were switched on."""
    lines = scan.iter("LaserLineSetting")
    return [_number(it, "LaserLine") for it in lines if _number(it, "IntensityDev") > 0]


def _infrared_line(scan: Element) -> float | None:
    """Return the wavelength of a multiphoton laser whose shutter is open."""
    shutters = scan.iterfind(".//Shutter[@IsActive='1']")
    sources = {shutter.get("LightSourceName", "") for shutter in shutters}
    for laser in scan.iter("Laser"):
        source = laser.get("LightSourceName", "")
        if source.startswith("MP") and source in sources:
            return _number(laser, "Wavelength")
    return None


def _optics(detector: _Detector, main: Element) -> OpticsNotes | None:
    # A sequential scan states only what differs from the main settings.
    settings = Element(main.tag, main.attrib | detector.scan.attrib)
    emission = detector.emission
    lines = _laser_lines(detector.scan)
    mode = settings.tag
    # A dye is excited by the nearest line below its emission.
    excitation = max((it for it in lines if it < (emission or 0)), default=None)
    if settings.get("IsSTEDActive") == "1":
        mode = "STED"
    elif excitation is None and (laser := _infrared_line(detector.scan)) is not None:
        mode = "multiphoton"
        excitation = laser
    reference = _number(settings, "EmissionWavelengthForPinholeAiryCalculation")
    pinhole = _number(settings, "PinholeAiry")
    if emission:
        pinhole = round(pinhole * (reference or _AIRY_REFERENCE) / emission, 3)
    return stated_optics(
        mode,
        settings.get("NumericalAperture"),
        settings.get("RefractionIndex"),
        emission,
        excitation,
        pinhole or None,
    )


def detector_optics(
    image: Element, number: int, count: int, swept: float | None
) -> OpticsNotes | None:
    """Return the optics of one of an image's `count` detectors.

    `swept` is the emission in nm at this step of a sweep over wavelengths.
    """
    main = image.find(".//Attachment/*[@NumericalAperture]")
    if main is None:
        main = image.find(".//*[@NumericalAperture]")
    if main is None:
        return None
    sequence = [
        scan
        for scan in image.iterfind(_SEQUENTIAL_SCANS)
        if scan.get("IsEnabledForScanning") != "0"
    ]
    detector = _Detector(main, None)
    # The list of a sequence stays in the file when it is switched off.
    for scans in (sequence, [main]):
        active = [each for scan in scans for each in _detectors(scan, main)]
        if len(active) == count:
            detector = active[number]
            break
    return _optics(detector._replace(emission=swept or detector.emission), main)
