"""Put real files through the command line, and compare each output's geometry.

    python benchmarks/formats.py --data DIR

DIR holds formats/, stacks/ and medical/. Input and output are both opened by the
format's own library. The exit code is 1 if any differ.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import imageio.v3 as iio
import mrcfile
import ngff_zarr
import nibabel
import numpy as np
import pydicom
import tifffile

from napari_adaptive_tv import cli

IMAGEJ_KEYS = ("spacing", "unit", "finterval", "xorigin", "yorigin", "zorigin")


def tiff(path):
    with tifffile.TiffFile(path) as file:
        series, notes = file.series[0], file.imagej_metadata or {}
        facts = {key: notes[key] for key in IMAGEJ_KEYS if key in notes}
        if file.is_ome:
            pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
            facts = {k: v for k, v in pixels.items() if k.startswith("Physical")}
        elif "XResolution" in series.keyframe.tags:
            facts["resolution"] = series.keyframe.resolution
        return series.asarray(), facts | {"axes": series.axes}


def png(path):
    pixels = iio.imread(path)
    return pixels, {"axes": "YXS"[: pixels.ndim]}


def dicom(path):
    dataset = pydicom.dcmread(path)
    pixels = pydicom.pixels.apply_modality_lut(dataset.pixel_array, dataset)
    facts = {"axes": "ZYX"[-pixels.ndim :]}
    if spacing := dataset.get("PixelSpacing"):
        facts |= {"resolution": [1 / size for size in spacing[::-1]], "unit": "mm"}
    return pixels, facts


def nifti(path):
    image = nibabel.load(path)
    header = image.header
    return image.get_fdata(), {
        "axes": "XYZT"[: image.ndim],
        "affine": image.affine,
        "zooms": header.get_zooms(),
        "units": " ".join(header.get_xyzt_units()),
        "codes": [header["qform_code"], header["sform_code"]],
    }


def mrc(path):
    with mrcfile.open(path) as file:
        header = file.header
        return file.data.copy(), {
            "axes": "ZYX" if file.is_volume() else "TYX"[-file.data.ndim :],
            "voxel": file.voxel_size.item(),
            "origin": header.origin.item(),
            "start": [header.nxstart, header.nystart, header.nzstart],
        }


def ome_zarr(path):
    image = ngff_zarr.from_ome_zarr(path).images[0]
    units = (image.axes_units[name] or "" for name in image.dims)
    return np.asarray(image.data), {
        "axes": "".join(image.dims).upper(),
        "scale": [*image.scale.values()],
        "translation": [*image.translation.values()],
        "units": " ".join(unit.removesuffix("s") for unit in units),
    }


READERS = {
    ".tif": tiff,
    ".png": png,
    ".dcm": dicom,
    ".gz": nifti,
    ".nii": nifti,
    ".mrc": mrc,
    ".zarr": ome_zarr,
}


def same(first, second):
    if isinstance(first, str) or second is None:
        return first == second
    return np.allclose(first, second, rtol=1e-6, atol=0)


def check(path, folder):
    """Return the axes that were used, and the names of what is wrong."""
    if cli.main(["denoise", str(path), "-o", str(folder), "--residual", "--quiet"]):
        return "", ["failed"]
    (report,) = (json.loads(file.read_text()) for file in folder.glob("*.json"))
    outputs = [folder / name for name in report["files"]["outputs"]]
    (before, facts), (after, kept), (residual, _) = (
        READERS[file.suffix](file) for file in (path, *outputs)
    )
    axes, finite = report["settings"]["axes"], np.isfinite(before)
    right = {name: same(value, kept.get(name)) for name, value in facts.items()}
    right |= {"axes used": axes == facts["axes"], "shape": before.shape == after.shape}
    if right["shape"]:
        error = np.abs(after + residual - before)[finite].max()
        right["values"] = error <= 1e-5 * np.abs(before[finite].astype(float)).max()
    return axes, [name for name, is_right in right.items() if not is_right]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--data", type=Path, required=True)
    data = parser.parse_args().data
    folders = ("formats", "stacks", "medical")
    paths = [path for name in folders for path in sorted((data / name).iterdir())]
    kept = 0
    for path in paths:
        with tempfile.TemporaryDirectory() as folder:
            axes, faults = check(path, Path(folder))
        kept += not faults
        print(f"{path.name:36} {axes:6} {', '.join(faults) or 'same geometry'}")
    print(f"{kept} of {len(paths)} files keep their geometry.")
    return kept != len(paths)


if __name__ == "__main__":
    sys.exit(main())
