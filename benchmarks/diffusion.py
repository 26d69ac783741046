"""Compare the NIfTI of three makers' diffusion series with that of dcm2niix.

    python benchmarks/diffusion.py --data DIR

It converts the DICOM folders in DIR's series/, and needs dcm2niix on the path. The
exit code is 1 unless every volume is where dcm2niix puts it, and the gradients either
agree with its own within 1° or are said to be missing.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import nibabel
import numpy as np
import scanners

SERIES = ("dwi_philips", "dwi_toshiba", "dwi_uih")
MOST_DEGREES = 1


def directions_in_patient(nifti):
    """Return the unit vectors of a file's .bvec, towards the right, front and head."""
    bvec = np.loadtxt(beside(nifti, ".bvec"))
    matrix = nibabel.load(nifti).affine[:3, :3]
    if np.linalg.det(matrix) > 0:  # FSL mirrors X then.
        bvec[0] *= -1
    return (matrix / np.linalg.norm(matrix, axis=0) @ bvec).T


def beside(nifti, ending):
    return nifti.with_name(nifti.name.partition(".nii")[0] + ending)


def gradient_errors(ours, theirs):
    """Return the largest difference in b-value, and the largest angle in degrees."""
    b_values = np.loadtxt(beside(theirs, ".bval"))
    b_error = np.abs(np.loadtxt(beside(ours, ".bval")) - b_values).max()
    first = directions_in_patient(ours)[b_values > 0]
    second = directions_in_patient(theirs)[b_values > 0]
    sines = np.linalg.norm(np.cross(first, second), axis=1)
    cosines = np.sum(first * second, axis=1)
    angles = np.degrees(np.arctan2(sines, cosines))
    return b_error, angles.max() if first.any(axis=1).all() else np.inf


def compare(series, folder):
    """Return whether our output is right, and what was measured."""
    # With "-p n" it gives the values that a Philips scanner displays, as we do.
    command = ["dcm2niix", "-p", "n", "-z", "n", "-f", "theirs", "-o", folder, series]
    subprocess.run(command, check=True, capture_output=True)
    theirs = folder / "theirs.nii"
    run = scanners.denoise(series, folder / "ours", "--format", "nifti")
    parts = [path for path in run.outputs[0] if ".nii" in path.name]
    expected = nibabel.as_closest_canonical(nibabel.load(theirs))
    images = [nibabel.as_closest_canonical(nibabel.load(part)) for part in parts]
    total = sum(image.get_fdata() for image in images)
    if total.shape != expected.shape:
        return False, f"the shape is {total.shape}, not {expected.shape}"
    in_place = np.abs(total - expected.get_fdata()).max(axis=(0, 1, 2)) < 0.01
    shift = np.abs(images[0].affine - expected.affine).max()
    right = in_place.all() and shift < 0.01
    found = f"{in_place.sum()} of {in_place.size} volumes, affine within {shift:.0e} mm"
    if not beside(parts[0], ".bvec").exists():
        said = "no .bval and .bvec" in run.said
        return right and said, f"{found}, no gradients, {'said' if said else 'unsaid'}"
    b_error, angle = gradient_errors(parts[0], theirs)
    right = right and b_error < 0.01 and angle < MOST_DEGREES
    return right, f"{found}, b within {b_error:.0e}, directions within {angle:.4f}°"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True)
    data = parser.parse_args().data
    failures = 0
    for name in SERIES:
        with tempfile.TemporaryDirectory() as folder:
            right, found = compare(data / "series" / name, Path(folder))
        failures += not right
        print(f"{'pass' if right else 'FAIL'}  {name}: {found}")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
