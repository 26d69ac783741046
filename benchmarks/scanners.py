"""The right results for the files in scanners/, which formats.py checks."""

import contextlib
import functools
import io
import json
from types import SimpleNamespace

import nd2
import nibabel
import numpy as np
import pydicom
import tifffile
from pylibCZIrw import czi

from napari_adaptive_tv import cli


def denoise(path, folder, *flags):
    """Return what the command warned of, and its reports. It must succeed."""
    command = ["denoise", str(path), "-o", str(folder), "--residual", "--model", "rof"]
    with contextlib.redirect_stderr(io.StringIO()) as said:
        code = cli.main([*command, "--quiet", *flags])
    if code:
        raise ValueError(said.getvalue().strip())
    texts = (path.read_text("utf-8") for path in sorted(folder.glob("*.json")))
    reports = list(map(json.loads, texts))
    outputs = [[folder / name for name in it["files"]["outputs"]] for it in reports]
    return SimpleNamespace(said=said.getvalue(), reports=reports, outputs=outputs)


def restored(run):
    """Return denoised plus residual of each image that was written as TIFF."""
    return [sum(map(tifffile.imread, pair)) for pair in run.outputs]


def close(first, second):
    return first.shape == second.shape and np.allclose(first, second, atol=0.01)


def like_dcm2niix(path, folder):
    expected = nibabel.load(path.with_name(f"{path.name}_expected.nii.gz"))
    (pair,) = denoise(path, folder, "--format", "nifti").outputs
    expected, result, residual = map(
        nibabel.as_closest_canonical, [expected, *map(nibabel.load, pair)]
    )
    return {
        "pixels": close(
            result.get_fdata() + residual.get_fdata(), expected.get_fdata()
        ),
        "positions": close(result.affine, expected.affine),
        "interval": result.header.get_zooms()[3] == expected.header.get_zooms()[3],
    }


def field_map(path, folder):
    run, dataset = denoise(path, folder), pydicom.dcmread(next(path.iterdir()))
    groups = dataset.PerFrameFunctionalGroupsSequence
    rescales = [group.PixelValueTransformationSequence[0] for group in groups]
    frames = [
        frame * float(it.RescaleSlope) + float(it.RescaleIntercept)
        for frame, it in zip(dataset.pixel_array, rescales, strict=True)
    ]
    return {
        "two images": len(run.outputs) == 2,
        "pixels": close(np.concatenate(restored(run)), np.array(frames)),
    }


def in_turn(axes, path, folder):
    run = denoise(path, folder)
    (pixels,), (report,) = restored(run), run.reports
    means = pixels.mean(axis=(2, 3))
    return {
        "axes": report["settings"]["axes"] == axes,
        "order": np.allclose(
            means if "C" in axes else means.T, [100, 200, 300, 400], atol=5
        ),
        "noises": len(report["channels"]) == (4 if "C" in axes else 1),
    }


def slices_of(folder):
    datasets = map(pydicom.dcmread, folder.glob("*.dcm"))
    return sorted(datasets, key=lambda it: it.ImagePositionPatient[2])


def ct(warning, path, folder):
    run = denoise(path, folder / "nifti", "--format", "nifti")
    total = sum(nibabel.load(part).get_fdata() for part in run.outputs[0])
    before = slices_of(path)
    values = [pydicom.pixels.apply_rescale(it.pixel_array, it) for it in before]
    as_dicom = denoise(path, folder / "dicom", "--format", "dicom")
    positions = [
        [it.ImagePositionPatient for it in slices]
        for slices in (before, slices_of(as_dicom.outputs[0][0]))
    ]
    return {
        "pixels": close(total.T, np.array(values)),
        "warning": warning in run.said and "write dicom" in run.said.lower(),
        "DICOM's positions": positions[0] == positions[1],
        "DICOM without the warning": warning not in as_dicom.said,
    }


def stained(path, folder):
    (pixels,) = restored(denoise(path, folder))
    brightness = pixels.sum(axis=-1)
    low, high = np.percentile(brightness, [5, 50])
    nuclei = pixels[brightness < low].mean(axis=0)
    tissue = pixels[(brightness > low) & (brightness < high)].mean(axis=0)
    return {
        "pixels": close(pixels, nd2.imread(path)[..., ::-1]),
        "purple nuclei": nuclei.argmin() == 1,
        "pink tissue": tissue[0] > tissue[2] > tissue[1],
    }


def unequal_scenes(path, folder):
    with czi.open_czi(str(path)) as file:
        expected = [
            np.array([file.read(plane={"Z": z}, scene=scene)[..., 0] for z in range(n)])
            for scene, n in enumerate((3, 8))
        ]
    first, second = restored(denoise(path, folder))
    return {"3 planes": close(first, expected[0]), "8": close(second, expected[1])}


CHECKS = {
    "siemens_mosaic": like_dcm2niix,
    "siemens_enhanced": like_dcm2niix,
    "philips_field_map": field_map,
    "made_shuffled_numbers": functools.partial(in_turn, "TZYX"),
    "made_pet_backwards": functools.partial(in_turn, "TZYX"),
    "made_echoes": functools.partial(in_turn, "ZCYX"),
    "ct_uneven_slices": functools.partial(ct, "mm out of place"),
    "ct_tilted": functools.partial(ct, "refuse a sheared NIfTI"),
    "stained_rgb.nd2": stained,
    "made_unequal_scenes.czi": unequal_scenes,
}


def check(path, folder, checks):
    """Return "pass" or "FAIL", and what was found right or wrong."""
    try:
        right = checks[path.name](path, folder)
    except ValueError as error:
        return "FAIL", str(error)
    wrong = [name for name, is_right in right.items() if not is_right]
    return ("FAIL", ", ".join(wrong)) if wrong else ("pass", ", ".join(right))
