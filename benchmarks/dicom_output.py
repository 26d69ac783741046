"""Denoise from DICOM to DICOM, and compare input and output in other programs.

    python benchmarks/dicom_output.py [--data DIR] [--only TEXT]

It needs dcm2niix, dciodvfy from dicom3tools, and SimpleITK. It runs the DICOM in DIR's
scanners/, vendors/, more-formats/ and medical/, and that of pydicom and nibabel.
An input passes if dcm2niix and SimpleITK find the same geometry in its output, dciodvfy
finds no new error, and the values are within half a stored step of the float result.
"""

import collections
import contextlib
import io
import itertools
import re
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import SimpleITK
from formats import REFUSED, arguments_for, collections_of, has_pixels

from napari_adaptive_tv import cli, files


def members(path):
    return list(filter(has_pixels, sorted(path.rglob("*")))) or [path]


def dcm2niix(paths):
    """Return the shape, voxel size and affine of each volume that it makes."""
    with tempfile.TemporaryDirectory() as folder:
        for number, path in enumerate(paths):
            Path(folder, f"{number}.dcm").write_bytes(path.read_bytes())
        subprocess.run(["dcm2niix", "-b", "n", folder], capture_output=True)
        images = map(nibabel.load, Path(folder).glob("*.nii"))
        return sorted(
            (it.shape, it.header.get_zooms(), it.affine.round(4).tolist())
            for it in images
        )


def simpleitk(paths):
    """Return the geometry of each file, and of the series if there are several."""
    sources = [*map(str, paths)]
    if len(paths) > 1:
        sources.append(
            SimpleITK.ImageSeriesReader.GetGDCMSeriesFileNames(str(paths[0].parent))
        )
    found = []
    for source in sources:
        with contextlib.suppress(RuntimeError):
            it = SimpleITK.ReadImage(source, imageIO="GDCMImageIO")
            found.append(
                (it.GetSize(), it.GetOrigin(), it.GetSpacing(), it.GetDirection())
            )
    return sorted(found)


def simpleitk_by_file(paths):
    """Return the geometry of each file alone, for a series that holds several images.

    ITK would stack its magnitude, phase and so on into one volume.
    """
    return sorted(geometry for path in paths for geometry in simpleitk([path]))


def dciodvfy(paths):
    runs = (subprocess.run(["dciodvfy", path], capture_output=True) for path in paths)
    lines = (line for run in runs for line in run.stderr.decode("latin-1").splitlines())
    return {line for line in lines if line.startswith("Error")}


def denoise(path, folder, *flags):
    """Return the outputs, and what was said."""
    flags += ("--sigma", "1") * ("small_odd" in path.name)
    with (
        contextlib.redirect_stdout(io.StringIO()) as printed,
        contextlib.redirect_stderr(io.StringIO()) as said,
    ):
        cli.main(["denoise", str(path), "-o", str(folder), *flags])
    outputs = re.findall(r"-> (.*) \(", printed.getvalue())
    return list(map(Path, outputs)), said.getvalue()


def steps_off(output, floats):
    """Return the largest difference from the float result, in stored steps."""
    slopes = [
        float(element.value)
        for path in members(output)
        for element in pydicom.dcmread(path).iterall()
        if element.keyword == "RescaleSlope"
    ]
    written, exact = (files.read_image(path).data for path in (output, floats))
    return np.abs(written - exact).max() / max(slopes, default=1)


def check(path, folder):
    """Return "pass", "refused" or "FAIL", and the details."""
    outputs, said = denoise(path, folder / "dicom", "--format", "dicom")
    if not outputs:
        cause = said.partition("error: ")[2].partition("\n")[0]
        known = REFUSED.get(path.name, "cannot be written") in cause
        return "refused" if known else "FAIL", cause
    before, after = members(path), [it for out in outputs for it in members(out)]
    floats, _ = denoise(path, folder / "floats")
    off, clipped = max(map(steps_off, outputs, floats)), "are clipped" in said
    errors = dciodvfy(before)
    unread = any("read failed" in error for error in errors)  # As when deflated.
    faults = [] if unread else sorted(dciodvfy(after) - errors)
    faults += ["values"] * bool(off > 0.501 and not clipped)
    read_by = set()
    pairs = [(before, after)]
    if (
        len(outputs) == len(before) > 1
    ):  # Lone images, each of which gets its own series.
        pairs = [([old], [new]) for old, new in zip(before, outputs, strict=True)]
    itk = simpleitk_by_file if 1 < len(outputs) < len(before) else simpleitk
    for reader, (old, new) in itertools.product((dcm2niix, itk), pairs):
        # ITK takes the frames of a file for one volume, even if they are two images.
        parted = reader is simpleitk and len(new) > len(old)
        if not parted and (geometry := reader(old)):
            read_by.add(reader.__name__)
            faults += [reader.__name__] * (reader(new) != geometry)
    details = f"{off:.2f} steps{', clipped' * clipped}; {', '.join(sorted(read_by))}"
    return ("FAIL", f"{details}: {faults}") if faults else ("pass", details)


def main():
    arguments = arguments_for(__doc__)
    warnings.simplefilter("ignore")
    SimpleITK.ProcessObject.SetGlobalWarningDisplay(False)
    paths = [
        path for group in collections_of(arguments.data).values() for path in group
    ]
    counts = collections.Counter()
    for path in paths:
        if re.search(arguments.only, str(path)) and has_pixels(members(path)[0]):
            with tempfile.TemporaryDirectory() as folder:
                verdict, details = check(path, Path(folder))
            counts[verdict] += 1
            print(f"{path.name:44} {verdict:8} {details}", flush=True)
    print(dict(counts))
    return "FAIL" in counts


if __name__ == "__main__":
    sys.exit(main())
