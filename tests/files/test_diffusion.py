"""A diffusion series keeps its order, its gradients and its sidecar."""

import io
import json
from pathlib import Path

import nibabel
import numpy as np
import pytest
from files.samples import add_private, enhanced, item, mr, noisy
from scipy.spatial.transform import Rotation

import napari_adaptive_tv as atv
from napari_adaptive_tv.files import list_images, read_image, write_image
from napari_adaptive_tv.files.companions import companion_files
from napari_adaptive_tv.files.parts import cropped

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SERIES = noisy(5, 3, 20, 24)
B_VALUES = [0.0, 2000.0, 1000.0, 0.0, 1000.0]
#: Towards the patient's left, back and head, as DICOM states them.
DIRECTIONS = np.array(
    [[0, 0, 0], [0.6, 0.8, 0], [0.48, -0.6, 0.64], [0, 0, 0], [0, 0.28, -0.96]]
)
IN_TURN = np.arange(15).reshape(5, 3)
SHUFFLED = np.random.default_rng(0).permutation(15).reshape(5, 3)


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


def standard_tags(dataset, volume):
    dataset.DiffusionBValue = B_VALUES[volume]
    dataset.DiffusionGradientOrientation = DIRECTIONS[volume].tolist()


def save_series(state=standard_tags, numbers=IN_TURN, axes=None):
    """Save single slices, to which `state` adds what it says of their volume."""
    axes = np.eye(3) if axes is None else axes.round(8)
    for (volume, depth), number in np.ndenumerate(numbers):
        dataset = mr(
            SERIES[volume, depth],
            InstanceNumber=int(number),
            ImageOrientationPatient=axes[:2].ravel().tolist(),
            ImagePositionPatient=(2 * depth * axes[2]).tolist(),
        )
        state(dataset, volume)
        dataset.save_as(f"in/{SHUFFLED[volume, depth]}.dcm", enforce_file_format=True)


def tables(image, name="out.nii.gz"):
    """Return the numbers of each companion file by its name."""
    texts = companion_files(image, Path(name))
    return {path.name: np.loadtxt(io.StringIO(text)) for path, text in texts.items()}


def in_patient(bvec, nifti):
    """Return DICOM's directions for FSL's, by the rule in the BIDS specification."""
    matrix = nibabel.load(nifti).affine[:3, :3]
    if np.linalg.det(matrix) > 0:
        bvec = bvec * [[-1], [1], [1]]
    right_front_head = matrix / np.linalg.norm(matrix, axis=0) @ bvec
    return right_front_head.T * (-1, -1, 1)


def test_volumes_stay_in_the_order_of_acquisition():
    save_series()
    np.testing.assert_array_equal(read_image("in").data, SERIES)


def test_philips_volume_numbers_come_before_its_instance_numbers():
    def state(dataset, volume):
        standard_tags(dataset, volume)
        creator = "Philips MR Imaging DD 006"
        add_private(dataset, 0x2005, creator, 0x96, "IS", volume + 1)

    save_series(state, SHUFFLED)
    np.testing.assert_array_equal(read_image("in").data, SERIES)


def test_arbitrary_instance_numbers_mix_no_gradients_and_say_that_order_is_lost():
    save_series(numbers=SHUFFLED)
    with pytest.warns(UserWarning, match="do not tell the order of acquisition"):
        image = read_image("in")
    np.testing.assert_array_equal(image.data[2:], SERIES[[4, 2, 1]])
    assert tables(image)["out.bval"].tolist() == [0, 0, 1000, 1000, 2000]


@pytest.mark.parametrize("angles", [(0, 0, 0), (20, -35, 50), (90, 0, -90)])
def test_directions_point_the_same_way_in_the_patient(angles):
    save_series(axes=Rotation.from_euler("xyz", angles, degrees=True).as_matrix())
    image = read_image("in")
    written = tables(image)
    nifti = write_image("out.nii.gz", image.data, image)
    assert written["out.bval"].tolist() == B_VALUES
    directions = in_patient(written["out.bvec"], nifti)
    np.testing.assert_allclose(directions, DIRECTIONS, atol=1e-5)


def test_an_unweighted_volume_may_state_nothing():
    save_series(lambda it, volume: B_VALUES[volume] and standard_tags(it, volume))
    assert tables(read_image("in"))["out.bval"].tolist() == B_VALUES


def test_an_enhanced_file_has_its_gradients_in_functional_groups():
    groups = [
        {
            "MRDiffusionSequence": item(
                DiffusionBValue=b_value,
                DiffusionGradientDirectionSequence=item(
                    DiffusionGradientOrientation=direction.tolist()
                ),
            )
        }
        for b_value, direction in zip(B_VALUES, DIRECTIONS, strict=True)
        for _ in range(3)
    ]
    dataset = enhanced(SERIES.reshape(15, 20, 24), [0, 1, 2] * 5, groups)
    dataset.save_as("a.dcm", enforce_file_format=True)
    image = read_image("a.dcm")
    np.testing.assert_array_equal(image.data, SERIES)
    nifti = write_image("out.nii.gz", image.data, image)
    np.testing.assert_allclose(in_patient(tables(image)["out.bvec"], nifti), DIRECTIONS)


@pytest.mark.parametrize(
    "state",
    [
        lambda it, volume: it.update({"DiffusionBValue": B_VALUES[volume]}),
        lambda it, _: it.update({"ImageType": ["ORIGINAL", "PRIMARY", "DIFFUSION"]}),
        lambda it, n: add_private(it, 0x19, "SIEMENS MR HEADER", 0x0C, "IS", 500 * n),
        lambda it, _: add_private(it, 0x19, "GEMS_ACQU_01", 0xE0, "DS", 4),
        lambda it, n: add_private(it, 0x65, "Image Private Header", 0x0A, "FD", 9 * n),
    ],
    ids=["b-values alone", "image type", "Siemens", "GE", "UIH"],
)
def test_hidden_gradients_are_said_to_be_missing_unless_dicom_keeps_them(state):
    save_series(state)
    image = read_image("in")
    assert companion_files(image, Path("out"), "dicom") == {}
    with pytest.warns(UserWarning, match=r"no \.bval and \.bvec.*standard tags"):
        assert tables(image) == {}


def test_a_series_whose_b_values_are_all_zero_has_no_companions():
    save_series(lambda dataset, _: standard_tags(dataset, 0))
    assert tables(read_image("in")) == {}


def test_a_trace_image_among_the_volumes_is_named():
    def state(dataset, volume):
        standard_tags(dataset, volume)
        dataset.DiffusionDirectionality = "ISOTROPIC" if volume == 4 else "DIRECTIONAL"

    save_series(state)
    with pytest.warns(UserWarning, match="no direction.*they are: 4$"):
        assert not tables(read_image("in"))["out.bvec"][:, 4].any()


def test_slices_that_disagree_give_no_gradients():
    def state(dataset, volume):
        standard_tags(dataset, volume)
        dataset.DiffusionBValue += 100 * dataset.ImagePositionPatient[2]

    save_series(state)
    with pytest.warns(UserWarning, match="state different gradients"):
        assert tables(read_image("in")) == {}


def save_nifti(x_step=2, bvec=DIRECTIONS.T, fields=None):
    nibabel.Nifti1Image(SERIES.T, np.diag([x_step, 2, 2, 1])).to_filename("in/a.nii.gz")
    np.savetxt("in/a.bval", [B_VALUES])
    np.savetxt("in/a.bvec", bvec)
    Path("in/a.json").write_text(json.dumps(fields or {}))


@pytest.mark.parametrize("x_step", [2, -2])
@pytest.mark.parametrize("bvec", [DIRECTIONS.T, DIRECTIONS], ids=["rows", "columns"])
def test_the_tables_of_a_nifti_are_carried_along(x_step, bvec):
    save_nifti(x_step, bvec)
    (stored,) = list_images("in")  # Nothing is said to be left out.
    written = tables(stored.read(), "a.b_denoised.nii.gz")
    assert written["a.b_denoised.bval"].tolist() == B_VALUES
    np.testing.assert_array_equal(written["a.b_denoised.bvec"], DIRECTIONS.T)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("0 1000 1000", "does not hold 1×5"), ("", "does not hold"), ("b", "is no table")],
)
def test_a_table_that_does_not_fit_is_not_passed_on(text, cause):
    save_nifti()
    Path("in/a.bval").write_text(text)
    with pytest.warns(UserWarning, match=f"a.bval {cause}"):
        assert tables(read_image("in/a.nii.gz")) == {}


def test_gradients_belong_to_the_fourth_axis():
    save_nifti()
    echoes = np.stack([SERIES.T] * 2, axis=-1)
    nibabel.Nifti1Image(echoes, np.eye(4)).to_filename("in/a.nii.gz")
    assert tables(read_image("in/a.nii.gz"))["out.bval"].tolist() == B_VALUES


def test_a_sidecar_is_read_without_the_report_of_an_earlier_run():
    report = atv.Report(atv.Settings(), (20, 24), ()).to_dict()
    fields = {"EchoTime": 0.07, "lab_note": "kept"}
    save_nifti(fields=fields | report | {"files": {}})
    assert read_image("in/a.nii.gz").sidecar == fields


@pytest.mark.parametrize("text", ["{", "[1]"])
def test_a_broken_sidecar_is_named_and_the_image_is_read(text):
    save_nifti()
    Path("in/a.json").write_text(text)
    with pytest.warns(UserWarning, match="sidecar a.json cannot be read"):
        assert read_image("in/a.nii.gz").sidecar == {}


@pytest.mark.parametrize(("direction", "times"), [("k", [0, 2]), ("k-", [2, 1])])
def test_a_crop_keeps_what_belongs_to_its_volumes_and_slices(direction, times):
    fields = {"SliceTiming": [0, 2, 1], "VolumeTiming": [0, 3, 6, 9, 12]}
    save_nifti(fields=fields | {"SliceEncodingDirection": direction})
    region = (slice(0, 24), slice(0, 20), slice(0, 2), slice(1, 3))
    part = cropped(read_image("in/a.nii.gz"), region)
    np.testing.assert_array_equal(tables(part)["out.bvec"], DIRECTIONS[1:3].T)
    assert part.sidecar["SliceTiming"] == times
    assert part.sidecar["VolumeTiming"] == [3, 6]
