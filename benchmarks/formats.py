"""Put real files through the command line, and check each output with other readers.

    python benchmarks/formats.py [--data DIR] [--only TEXT]

It runs the test files that pydicom and nibabel install, and those in DIR's scanners/,
vendors/, formats/, more-formats/, stacks/ and medical/. A file passes if denoised plus
residual equals the pixels that the format's own library reads, and the output's library
finds the same axes, geometry and channels. Where that library misreads it too,
scanners.py and vendors.py know the right result. Nothing here reads through the
package. The exit code is 1 unless every file passes, or is refused for the cause that
is listed in `REFUSED`.
"""

import argparse
import collections
import contextlib
import io
import json
import logging
import re
import sys
import tempfile
import warnings
from pathlib import Path

import imagecodecs
import imageio.v3 as iio
import liffile
import mrcfile
import nd2
import ngff_zarr
import nibabel
import numpy as np
import ome_types
import pydicom
import scanners
import tifffile
import vendors
from PIL import Image
from pylibCZIrw import czi

from napari_adaptive_tv import cli

FOLDERS = ("scanners", "vendors", "formats", "more-formats", "stacks", "medical")
IMAGEJ_KEYS = ("spacing", "unit", "finterval", "xorigin", "yorigin", "zorigin")
OME_SIZES = [f"physical_size_{letter}" for letter in "xyz"] + ["time_increment"]
#: What the message must say, for the files that are faulty or hold no grid of pixels.
REFUSED = {
    "MR_truncated.dcm": "less than expected",
    "JPEG2000-embedded-sequence-delimiter.dcm": "could not be decoded",
    "badVR.dcm": "number of frames is given as '1A'",
    "meta_missing_tsyntax.dcm": "has no Rows",
    "nested_priv_SQ.dcm": "has no Rows",
    "analyze.hdr": "analyze.img is missing",
    "nifti1.hdr": "nifti1.img is missing",
    "nifti2.hdr": "nifti2.img is missing",
    "row_major.dconn.nii": "CIFTI",
}
#: The axes along which a run must go, where the library's letters do not say.
AXES_USED = {
    "made_cine.dcm": "TYX",
    "emri_small.dcm": "ZYX",
    "rtdose.dcm": "ZYX",
    "made_cmyk.tif": "YXC",
    "grey_palette.tif": "ZYX",
    "two_photon_tyx.tif": "ZYX",  # A movie, but the file does not say so.
}
#: Their resolution is a printer's, so their outputs must state no pixel size.
FOR_PRINTING = (
    "rgb_lzw.tif",  # 72 dots per inch, like the next two.
    "grey_palette.tif",
    "grey_extra_sample.tif",
    "convallaria_emccd.tif",  # One dot per centimetre.
)


def ome_facts(xml, number):
    ome = ome_types.from_xml(xml)
    image = ome.images[number]
    pixels, facts = image.pixels, {"name": image.name}
    for key in OME_SIZES:
        if getattr(pixels, key):
            facts[key] = getattr(pixels, key)
            facts[f"{key}_unit"] = getattr(pixels, f"{key}_unit").value
    return facts | {
        "date": str(image.acquisition_date),
        "annotations": str([ref.ref.value for ref in image.annotation_refs]),
        "channels": str([channel.name for channel in pixels.channels]),
        "colours": str([c.color.as_rgb_tuple(alpha=False) for c in pixels.channels]),
    }


def tiff(path, **options):
    with tifffile.TiffFile(path, **options) as file:
        for number, series in enumerate(file.series):
            page, notes = series.keyframe, file.imagej_metadata or {}
            pixels = series.asarray()
            facts = {key: notes[key] for key in IMAGEJ_KEYS if key in notes}
            if file.is_ome:
                facts = ome_facts(file.ome_metadata, number)
            elif "XResolution" in page.tags:
                facts["resolution"] = page.resolution
            if "LUTs" in notes or (notes and page.colormap is not None):
                facts["tables"] = notes.get("LUTs", page.colormap)
            if page.photometric == 6:  # tifffile leaves YCbCr as it is.
                pixels, facts["tolerance"] = from_ycbcr(pixels), 1
            facts["samples"] = {3: 1, 6: 2}.get(page.photometric, page.photometric)
            if series.name != "thumbnail":
                yield pixels, facts | {"axes": series.axes}


def from_ycbcr(pixels):
    picture = Image.frombytes("YCbCr", pixels.shape[1::-1], pixels.tobytes())
    return np.array(picture.convert("RGB"))


def png(path):
    pixels = iio.imread(path)
    yield pixels, {"axes": "YXS"[: pixels.ndim]}


def dicom_pixels(dataset):
    """Decode by pydicom alone, or else each frame by its codec."""
    syntax = dataset.file_meta.TransferSyntaxUID
    if dataset.PhotometricInterpretation == "YBR_RCT":
        return imagecodecs.jpeg2k_decode(
            *pydicom.encaps.generate_frames(dataset.PixelData, number_of_frames=1)
        )
    if syntax[-3:] not in (".51", ".57", ".70", ".80", ".81"):
        return dataset.pixel_array
    count = dataset.get("NumberOfFrames") or 1
    frames = pydicom.encaps.generate_frames(dataset.PixelData, number_of_frames=count)
    decode = (
        imagecodecs.jpegls_decode if "LS" in syntax.name else imagecodecs.jpeg_decode
    )
    pixels = np.squeeze([decode(frame) for frame in frames])
    return pixels.view(f"{'ui'[dataset.PixelRepresentation]}{pixels.itemsize}")


def untiled(mosaic, count):
    side = int(np.ceil(np.sqrt(count)))
    rows, columns = (length // side for length in mosaic.shape)
    tiles = mosaic[: side * rows, : side * columns].reshape(side, rows, side, columns)
    return tiles.swapaxes(1, 2).reshape(-1, rows, columns)[:count]


def dicom(path):
    dataset = pydicom.dcmread(path, force=True)
    pixels = pydicom.pixels.apply_modality_lut(dicom_pixels(dataset), dataset)
    if dataset.PhotometricInterpretation == "PALETTE COLOR":
        pixels = pydicom.pixels.apply_color_lut(pixels, dataset)
    if "MOSAIC" in dataset.get("ImageType", ()):
        pixels = untiled(pixels, count=dataset[0x0019, 0x100A].value)
    facts = {}
    if spacing := dataset.get("PixelSpacing") or dataset.get("ImagerPixelSpacing"):
        facts["millimetres"] = spacing[::-1]
    yield pixels, facts


def nifti(path):
    image = nibabel.load(path)
    header = image.header
    yield (
        image.get_fdata(),
        {
            "axes": "XYZT"[: image.ndim],
            "affine": image.affine,
            "zooms": header.get_zooms(),
            "units": " ".join(header.get_xyzt_units()),
            "codes": [header["qform_code"], header["sform_code"]],
        },
    )


def mrc(path):
    with mrcfile.open(path) as file:
        header = file.header
        yield (
            file.data.copy(),
            {
                "axes": "ZYX" if file.is_volume() else "TYX"[-file.data.ndim :],
                "voxel": file.voxel_size.item(),
                "origin": header.origin.item(),
                "start": [header.nxstart, header.nystart, header.nzstart],
            },
        )


def ome_zarr(path):
    scales = ngff_zarr.from_ome_zarr(path)
    image, axes = scales.images[0], scales.metadata.to_version("0.4").axes
    letters = ((a.name if a.type == "space" else a.type)[0].upper() for a in axes)
    yield (
        np.asarray(image.data),
        {
            "axes": "".join(letters),
            "names": " ".join(image.dims),
            "scale": [*image.scale.values()],
            "translation": [image.translation.get(name, 0) for name in image.dims],
            "units": " ".join((axis.unit or "").removesuffix("s") for axis in axes),
        },
    )


def micrometres(**sizes):
    facts = {f"physical_size_{letter}": size for letter, size in sizes.items()}
    return facts | {f"{key}_unit": "µm" for key in facts}


def zeiss(path):
    with czi.open_czi(str(path)) as file:
        notes = file.metadata["ImageDocument"]["Metadata"]
        steps = notes["Scaling"]["Items"]["Distance"]
        facts = micrometres(
            **{s["@Id"].lower(): 1e6 * float(s["Value"]) for s in steps}
        )
        channels = notes["Information"]["Image"]["Dimensions"]["Channels"]["Channel"]
        facts["channels"] = str([channel["@Name"] for channel in np.ravel(channels)])
        sizes = {letter: file.total_bounding_box[letter][1] for letter in "TCZ"}
        facts["axes"] = "".join(a for a in sizes if sizes[a] > 1) + "YX"
        for scene in file.scenes_bounding_rectangle or [None]:
            planes = [
                file.read(plane=dict(zip(sizes, index, strict=True)), scene=scene)
                for index in np.ndindex(*sizes.values())
            ]
            yield (
                np.reshape(planes, (*sizes.values(), *planes[0].shape)).squeeze(),
                facts,
            )


def nikon(path):
    with nd2.ND2File(path) as file:
        channels = [each.channel for each in file.metadata.channels]
        facts = micrometres(**file.voxel_size()._asdict()) | {
            "axes": "".join(file.sizes),
            "channels": str([channel.name for channel in channels]),
            "colours": str([tuple(channel.color[:3]) for channel in channels]),
        }
        yield file.asarray(), facts


def leica(path):
    with liffile.LifFile(path) as file:
        for image in file.images:
            steps = {d.lower(): np.diff(at)[0] for d, at in image.coords.items()}
            facts = micrometres(**{d: 1e6 * steps[d] for d in "xyz" if d in steps})
            axes = re.sub("[λΛ]", "C", "".join(image.dims))
            yield image.asarray(), facts | {"axes": axes, "name": image.name}


def folder(path):
    """Read a set of OME-TIFF files from the one that describes it, or lone images."""
    files = sorted(path.iterdir())
    if companions := [*path.glob("*.companion.ome")]:
        return tiff(files[0], omexml=companions[0].read_text("utf-8"))
    if files[0].suffix == ".tif":
        return tiff(files[0])
    return (image for file in files for image in dicom(file))


READERS = {
    ".tif": tiff,
    ".png": png,
    ".gz": nifti,
    ".nii": nifti,
    ".mrc": mrc,
    ".zarr": ome_zarr,
    ".czi": zeiss,
    ".nd2": nikon,
    ".lif": leica,
}


def read(path):
    """Return the pixels and the facts of each image in a path."""
    return list(READERS.get(path.suffix, folder if path.is_dir() else dicom)(path))


def same(first, second):
    if isinstance(first, str) or first is None or second is None:
        return first == second
    return np.allclose(np.array(first, float), second, rtol=1e-6, atol=0)


def faults_of(path, original, report, outputs):
    """Return the names of what is wrong with the outputs of one image."""
    before, facts = original
    ((after, kept),), ((residual, _),) = (
        read(outputs / name) for name in report["files"]["outputs"]
    )
    if kept.get("unit") == "mm":
        kept["millimetres"] = np.divide(1, kept["resolution"])
    elif kept.get("physical_size_x_unit") == "mm":
        kept["millimetres"] = [kept[f"physical_size_{letter}"] for letter in "xy"]
    facts, used = dict(facts), report["settings"]["axes"]
    if path.name in FOR_PRINTING:
        facts |= {"resolution": (1, 1), "unit": None}
    tolerance = facts.pop("tolerance", 0)
    axes = AXES_USED.get(path.name, facts.pop("axes", used))
    right = {name: same(value, kept.get(name)) for name, value in facts.items()}
    right |= {
        "axes": used == axes == kept["axes"],
        "shape": before.shape == after.shape,
    }
    if right["shape"]:
        finite = np.isfinite(before)
        error = np.abs(after + residual - before)[finite].max()
        largest = np.abs(before[finite].astype(float)).max()
        right["values"] = error <= tolerance + 1e-5 * largest
    return [name for name, is_right in right.items() if not is_right]


def check(path, outputs):
    """Return "pass", "refused" or "FAIL", and the details."""
    if path.name in scanners.CHECKS:
        return scanners.check(path, outputs, scanners.CHECKS)
    if path.name in vendors.CHECKS:
        return scanners.check(path, outputs, vendors.CHECKS)
    command = ["denoise", str(path), "-o", str(outputs), "--residual", "--model", "rof"]
    if "small_odd" in path.name:  # 3×3 pixels are too few to estimate noise from.
        command += ["--sigma", "1"]
    with (
        contextlib.redirect_stdout(io.StringIO()) as printed,
        contextlib.redirect_stderr(io.StringIO()) as errors,
    ):
        code = cli.main(command)
    if code:
        cause = errors.getvalue().partition("error: ")[2].partition("\n")[0]
        return "refused" if REFUSED.get(path.name, "\0") in cause else "FAIL", cause
    stems = re.findall(r"-> (.*_denoised)", printed.getvalue())
    reports = [json.loads(Path(f"{stem}.json").read_text("utf-8")) for stem in stems]
    originals = read(path)
    if len(originals) != len(reports):
        return "FAIL", f"{len(reports)} outputs for {len(originals)} images"
    faults = [
        fault
        for original, report in zip(originals, reports, strict=True)
        for fault in faults_of(path, original, report, outputs)
    ]
    axes = " ".join(report["settings"]["axes"] for report in reports)
    return ("FAIL", f"{axes}: {', '.join(faults)}") if faults else ("pass", axes)


def has_pixels(path):
    with contextlib.suppress(Exception):
        return "PixelData" in pydicom.dcmread(path, force=True)
    return False


def collections_of(data):
    """Return the paths to check, by where they come from."""
    dicoms = sorted(Path(pydicom.__file__).with_name("data").rglob("*"))
    others = sorted(Path(nibabel.__file__).parent.glob("**/tests/data/*"))
    niftis = (".nii", ".nii.gz", ".hdr")
    found = {
        "pydicom": list(filter(has_pixels, dicoms)),
        "nibabel": [p for p in others if p.name.endswith(niftis) or has_pixels(p)],
    }
    names = FOLDERS if data else ()
    inputs = {
        name: [p for p in sorted((data / name).iterdir()) if "_expected" not in p.name]
        for name in names
    }
    if data:
        inputs["series"] = [data / "series" / "made_scanimage.tif"]
    return inputs | found


def arguments_for(doc):
    parser = argparse.ArgumentParser(description=doc.partition("\n")[0])
    parser.add_argument("--data", type=Path)
    parser.add_argument("--only", default="", help="a pattern that paths must match")
    return parser.parse_args()


def main():
    arguments = arguments_for(__doc__)
    warnings.simplefilter("ignore")
    logging.disable(logging.INFO)
    logging.getLogger("tifffile").addHandler(logging.NullHandler())
    failed = False
    for name, paths in collections_of(arguments.data).items():
        counts = collections.Counter()
        for path in (p for p in paths if re.search(arguments.only, str(p))):
            with tempfile.TemporaryDirectory() as outputs:
                verdict, details = check(path, Path(outputs))
            counts[verdict] += 1
            print(f"{path.name:44} {verdict:8} {details}", flush=True)
        print(f"== {name}: {dict(counts)}")
        failed |= "FAIL" in counts
    return failed


if __name__ == "__main__":
    sys.exit(main())
