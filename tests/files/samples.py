"""Small images, saved by each format's own library."""

import json
import struct
import uuid

import imageio.v3 as iio
import mrcfile
import ngff_zarr
import nibabel
import numpy as np
import pydicom
import tifffile
from pydicom.uid import CTImageStorage, generate_uid

from napari_adaptive_tv.pipeline.tiling import lazy

SIGMA = 20.0
AFFINE = np.array([[0, -1.0, 0, 9], [1.5, 0, 0, -7], [0, 0, 3.0, 2], [0, 0, 0, 1]])


def noisy(*shape, dtype="uint16", seed=0):
    """Return steps on a ramp, around 1000, with Gaussian noise of SIGMA."""
    grid = np.ogrid[tuple(map(slice, shape))]
    steps = sum(np.sin(axis / 5 + number) for number, axis in enumerate(grid)) > 0
    clean = 900 + 150 * steps + grid[-1]
    return np.random.default_rng(seed).normal(clean, SIGMA).astype(dtype)


_BELL = np.exp(-(np.arange(-6, 7, dtype="f4") ** 2) / 8)
BEAD_PSF = np.outer(_BELL, _BELL) / _BELL.sum() ** 2


def beads():
    """Return blurred beads that fit in 8 bits, and do not once they are sharp."""
    light = np.full((64, 64), 5.0)
    for y, x in [(10, 10), (10, 40), (40, 14), (42, 44)]:
        light[y : y + 13, x : x + 13] += 4500 * BEAD_PSF
    return np.random.default_rng(0).poisson(light).astype("uint8")


def use_blocks_of(monkeypatch, planar, volume=(8, 16, 16)):
    """Make small images fall into several blocks, as large ones do."""
    monkeypatch.setattr(lazy, "PLANAR_SIDES", (1, planar, planar))
    monkeypatch.setattr(lazy, "VOLUME_SIDES", volume)


def save_imagej(path, image, axes="ZYX", **options):
    metadata = {"axes": axes, "spacing": 0.5, "unit": "\\u00B5m", "finterval": 3}
    tifffile.imwrite(
        path, image, imagej=True, resolution=(4, 5), metadata=metadata, **options
    )


def save_planes(folder, volume, ending="tif"):
    """Save a file for each plane, under numbers without leading zeros."""
    folder.mkdir(parents=True, exist_ok=True)
    for z, plane in enumerate(volume):
        iio.imwrite(folder / f"z{z}.{ending}", plane)


def save_ome_tiff(path, image, axes="ZYX", **options):
    metadata = {"axes": axes, "PhysicalSizeZ": 0.5, "PhysicalSizeY": 200}
    metadata |= {"PhysicalSizeX": 250, "PhysicalSizeXUnit": "nm"}
    metadata |= {"PhysicalSizeYUnit": "nm", **options.pop("metadata", {})}
    tifffile.imwrite(path, image, ome=True, metadata=metadata, **options)


def save_nifti(path, image, slope=1.0, shift=0.0, kind=nibabel.Nifti1Image):
    nifti = kind(image, AFFINE)
    nifti.header.set_xyzt_units("mm", "sec")
    nifti.header.set_slope_inter(slope, shift)
    nifti.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"kept"))
    nifti.to_filename(path)


B_VALUES = [0, 1000, 2000]
DIRECTIONS = [[0, 0.6, 0], [0, -0.8, 0], [0, 0, 1]]
SIDECAR = {"EchoTime": 0.09, "PhaseEncodingDirection": "j-", "dcmmeta_version": 0.6}


def save_dwi(path):
    """Save a diffusion series as ``.nii``, with its gradients and BIDS sidecar."""
    save_nifti(path, noisy(20, 24, 4, 3))
    np.savetxt(path.with_suffix(".bval"), [B_VALUES])
    np.savetxt(path.with_suffix(".bvec"), DIRECTIONS)
    path.with_suffix(".json").write_text(json.dumps(SIDECAR))


def save_mrc(path, image):
    with mrcfile.new(path, compression="gzip" if path.suffix == ".gz" else None) as mrc:
        mrc.set_data(image)
        mrc.voxel_size = (2.0, 2.5, 5.0)
        mrc.header.origin = (1, 2, 3)


def save_ome_zarr(path, image, version="0.5", chunks=16):
    dims = list("tczyx"[-image.ndim :])
    described = ngff_zarr.to_ngff_image(
        image,
        dims,
        scale={"z": 0.5, "y": 0.2, "x": 0.25},
        translation={"z": 4.0, "y": 5.0, "x": 6.0},
        axes_units=dict.fromkeys("zyx", "micrometer"),
    )
    scales = ngff_zarr.to_multiscales(described, [], chunks=chunks)
    ngff_zarr.to_ome_zarr(path, scales, version=version)


def dicom(pixels, depth=0.0, series="1.2.3", **attributes):
    dataset = pydicom.Dataset()
    dataset.SOPClassUID, dataset.SOPInstanceUID = CTImageStorage, generate_uid()
    dataset.set_pixel_data(pixels, "MONOCHROME2", 16)
    dataset.update(
        {
            "SeriesInstanceUID": series,
            "SeriesNumber": int(series[-1]),
            "PixelSpacing": [0.5, 0.75],
            "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
            "ImagePositionPatient": [-10, -20, depth],
            "RescaleSlope": 1,
            "RescaleIntercept": -1024,
        }
        | attributes
    )
    return dataset


def save_dicom(path, pixels, *arguments, **attributes):
    dicom(pixels, *arguments, **attributes).save_as(path, enforce_file_format=True)


def save_series(folder, volume, series="1.2.3"):
    """Save slices 2 mm apart, without endings, under names in another order."""
    folder.mkdir(exist_ok=True)
    names = np.random.default_rng(1).permutation(len(volume))
    for index, (name, plane) in enumerate(zip(names, volume, strict=True)):
        save_dicom(folder / f"IM{series[-1]}{name:02}", plane, 2.0 * index, series)


def item(**attributes):
    """Return a DICOM sequence of one item."""
    dataset = pydicom.Dataset()
    dataset.update(attributes)
    return [dataset]


def enhanced(pixels, depths, groups=None, **attributes):
    """Return an enhanced MR file. `groups` has further ones for each frame."""
    kind = {"SOPClassUID": pydicom.uid.EnhancedMRImageStorage, "Modality": "MR"}
    dataset = dicom(pixels, RescaleIntercept=0, **kind, **attributes)
    del dataset.ImagePositionPatient
    dataset.PerFrameFunctionalGroupsSequence = [
        item(PlanePositionSequence=item(ImagePositionPatient=[0, 0, depth]), **own)[0]
        for depth, own in zip(depths, groups or [{}] * len(depths), strict=True)
    ]
    return dataset


def save_field_map(path, magnitude, field):
    """Save two volumes in one file; the second is in hertz, as stored / 4 - 500."""
    groups = [
        {
            "MRImageFrameTypeSequence": item(
                FrameType=["ORIGINAL", "PRIMARY", "T1", word],
                ComplexImageComponent=part,
            ),
            "PixelValueTransformationSequence": item(
                RescaleSlope=slope, RescaleIntercept=shift
            ),
        }
        for word, part, slope, shift in [
            ("M", "MAGNITUDE", 1, 0),
            ("FIELD_MAP", "REAL", 0.25, -500),
        ]
        for _ in magnitude
    ]
    enhanced(
        np.concatenate([magnitude, field]),
        [*range(len(field))] * 2,
        groups,
        ImageType=["ORIGINAL", "PRIMARY", "T1", "MIXED"],
        ComplexImageComponent="MIXED",
        PulseSequenceName="FFE",
    ).save_as(path, enforce_file_format=True)


def _csa(**entries):
    """Return Siemens' private header, in its second form."""
    packed = struct.pack("<4s4x2I", b"SV10", len(entries), 77)
    for name, (kind, values) in entries.items():
        count = len(values)
        packed += struct.pack("<64si4s3i", name.encode(), count, kind, 0, count, 77)
        for value in values:
            packed += struct.pack("<4i8s", 8, 8, 77, 8, str(value).encode())
    return packed


def save_mosaic(path, volume, normal=(0, 0, 1), **attributes):
    """Save three slices as a Siemens mosaic of two by two."""
    picture = np.block([[volume[0], volume[1]], [volume[2], 0 * volume[2]]])
    dataset = dicom(
        picture,
        SOPClassUID=pydicom.uid.MRImageStorage,
        ImageType=["ORIGINAL", "PRIMARY", "M", "MOSAIC"],
        SpacingBetweenSlices=3,
        RescaleIntercept=0,
        **attributes,
    )
    if normal:
        header = _csa(
            NumberOfImagesInMosaic=(b"US", [3]),
            AcquisitionMatrixText=(b"SH", ["20*24"]),
            SliceNormalVector=(b"FD", normal),
        )
        block = dataset.private_block(0x29, "SIEMENS CSA HEADER", create=True)
        block.add_new(0x10, "OB", header)
    dataset.save_as(path, enforce_file_format=True)


def add_private(dataset, group, creator, element, representation, value):
    """Add a maker's attribute to a DICOM dataset, and return the dataset."""
    block = dataset.private_block(group, creator, create=True)
    block.add_new(element, representation, value)
    return dataset


def mr(pixels, depth=0.0, **attributes):
    """Return a DICOM slice of MRI, whose values are the stored ones."""
    kind = {"SOPClassUID": pydicom.uid.MRImageStorage, "Modality": "MR"}
    return dicom(pixels, depth, RescaleIntercept=0, **kind, **attributes)


def save_scenes(path, **scenes):
    with tifffile.TiffWriter(path, ome=True) as tiff:
        for name, image in scenes.items():
            tiff.write(image, metadata={"Name": name, "PhysicalSizeX": image.shape[1]})


def save_ome_set(folder, volume, master):
    """Save a plane per file. `master` has the OME-XML, or each file if it is None."""
    folder.mkdir(exist_ok=True)
    uuids = [f"urn:uuid:{uuid.uuid4()}" for _ in volume]
    blocks = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="z{z}.ome.tif">{own}</UUID></TiffData>'
        for z, own in enumerate(uuids)
    )
    sizes = 'SizeZ="{}" SizeY="{}" SizeX="{}"'.format(*volume.shape)
    image = (
        f'<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" {sizes} '
        f'SizeC="1" SizeT="1" Type="uint16">{blocks}</Pixels></Image>'
    )
    start = '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"'
    pointer = f'<BinaryOnly MetadataFile="{master}" UUID="{uuids[0]}"/>'
    for z, plane in enumerate(volume):
        body = image if master in (None, f"z{z}.ome.tif") else pointer
        xml = f'{start} UUID="{uuids[z]}">{body}</OME>'
        tifffile.imwrite(
            folder / f"z{z}.ome.tif", plane, description=xml, metadata=None
        )
    if master and master.endswith(".ome"):
        (folder / master).write_text(f"{start}>{image}</OME>")


#: How to save a volume under each name.
VOLUMES = {
    "imagej.tif": save_imagej,
    "swapped.tif": lambda p, image: save_imagej(p, image, byteorder=">"),
    "packed.tif": lambda p, image: save_imagej(p, image, compression="zlib"),
    "big.tif": lambda p, image: tifffile.imwrite(p, image, bigtiff=True),
    "bare.tif": lambda p, image: tifffile.imwrite(
        p, image, metadata=None, compression="lzw"
    ),
    "tiled.ome.tif": lambda p, image: save_ome_tiff(
        p, image, tile=(16, 16), compression="zstd"
    ),
    "plain.ome.tif": save_ome_tiff,
    "brain.nii": save_nifti,
    "brain.nii.gz": save_nifti,
    "tomogram.mrc": save_mrc,
    "density.map.gz": save_mrc,
    "frames.dcm": lambda p, image: save_dicom(p, image, RescaleIntercept=0),
}
