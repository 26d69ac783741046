"""The right results for the files in vendors/, which formats.py checks."""

import mrc
import numpy as np
import ome_types
import pydicom
import tifffile
from scanners import close, denoise, restored

GE_PARTS = ("magnitude", "phase", "real", "imaginary")


def micrometres(path):
    """Return an output's voxel size by letter, for the axes that have one in µm."""
    with tifffile.TiffFile(path) as file:
        if file.is_ome:
            pixels = ome_types.from_xml(file.ome_metadata).images[0].pixels
            return {
                letter.upper(): getattr(pixels, f"physical_size_{letter}")
                for letter in "xyz"
                if getattr(pixels, f"physical_size_{letter}")
                and getattr(pixels, f"physical_size_{letter}_unit").value == "µm"
            }
        if (file.imagej_metadata or {}).get("unit") != "\\u00B5m":
            return {}
        x, y = file.pages.first.resolution
        return {"X": 1 / x, "Y": 1 / y}


def stack(path, folder, expected, axes, **sizes):
    run = denoise(path, folder)
    (pixels,) = restored(run)
    output = run.outputs[0][0]
    with tifffile.TiffFile(output) as file:
        written_axes = file.series[0].axes
    found = {letter: round(size, 4) for letter, size in micrometres(output).items()}
    return {
        f"{'×'.join(map(str, expected.shape))} pixels": close(pixels, expected),
        axes: run.reports[0]["settings"]["axes"] == written_axes == axes,
        f"sizes {sizes}": found == sizes,
    }


def metamorph(path, folder):
    return stack(path, folder, tifffile.imread(path), "YX", X=1.3668, Y=1.3668)


def zeiss(path, folder):
    expected = tifffile.imread(path).reshape(512, 512)
    return stack(path, folder, expected, "YX", X=0.6919, Y=0.6919)


def stk(path, folder):
    expected = tifffile.imread(path).reshape(24, 96, 96)
    return stack(path, folder, expected, "ZYX", Z=0.3)


def deltavision(path, folder):
    expected = mrc.imread(str(path)).reshape(2, 17, 128, 128)
    return stack(path, folder, expected, "CZYX", X=0.1326, Y=0.1326, Z=0.3)


def scanimage_movie(path, folder):
    expected = tifffile.imread(path, is_scanimage=False).reshape(30, 48, 48)
    return stack(path, folder, expected, "TYX")


def scanimage_volumes(path, folder):
    expected = tifffile.imread(path).reshape(10, 3, 40, 40)
    return stack(path, folder, expected, "TZYX", Z=30)


def ge_parts(path, folder):
    run = denoise(path, folder)
    slices = sorted(
        map(pydicom.dcmread, path.iterdir()), key=lambda it: it.ImagePositionPatient[2]
    )
    right = {"four images": len(run.outputs) == 4}
    for code, part in enumerate(GE_PARTS):
        planes = [it.pixel_array for it in slices if it[0x0043, 0x102F].value == code]
        right[part] = any(
            part in names[0].name and close(pixels, np.array(planes))
            for names, pixels in zip(run.outputs, restored(run), strict=True)
        )
    return right


def pet_value_map(path, folder):
    # Sharpening lifts the brightest pixel beyond what the source's slope can store.
    offsets = np.arange(-3, 4)
    psf = np.exp(-(offsets**2 + offsets[:, np.newaxis] ** 2) / 2)
    tifffile.imwrite(folder / "psf.tif", psf.astype(np.float32))
    sharpening = [
        "--model",
        "structure",
        "--sigma",
        "100",
        "--psf",
        f"{folder}/psf.tif",
    ]
    run = denoise(path, folder, "--format", "dicom", *sharpening)
    new = pydicom.dcmread(run.outputs[0][0])
    (line,) = new.RealWorldValueMappingSequence
    mapped = new.pixel_array * line.RealWorldValueSlope + line.RealWorldValueIntercept
    rescaled = pydicom.pixels.apply_rescale(new.pixel_array, new)
    return {
        "larger slope": new.RescaleSlope > pydicom.dcmread(path).RescaleSlope,
        "map equals rescale": close(mapped, rescaled),
    }


CHECKS = {
    "metamorph.tif": metamorph,
    "zeiss.lsm": zeiss,
    "made_stack.stk": stk,
    "deltavision.dv": deltavision,
    "made_scanimage3.tif": scanimage_movie,
    "made_scanimage.tif": scanimage_volumes,
    "made_ge_parts": ge_parts,
    "made_pet_value_map.dcm": pet_value_map,
}
