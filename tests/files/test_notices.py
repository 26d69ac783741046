"""Notices reach the piece of work that they belong to, and no other."""

import threading
import warnings

import numpy as np
import pytest

from napari_adaptive_tv import files
from napari_adaptive_tv.files.libraries import quietly
from napari_adaptive_tv.files.notices import collected_notices, notify


def test_a_script_gets_a_warning():
    with pytest.warns(UserWarning, match="Something is lost"):
        notify("Something is lost.")


@pytest.mark.filterwarnings("error")
def test_a_writer_hands_its_notice_to_the_collector(tmp_path):
    like = files.describe_array(np.zeros((2, 8, 8), "f4"), "ZYX", affine=np.eye(4))
    with collected_notices() as notices:
        files.write_image(tmp_path / "first.mrc", like.data, like)
        files.write_image(tmp_path / "second.mrc", like.data, like)
    assert notices == ["MRC keeps the voxel size, but no orientation."]


def test_the_innermost_collector_takes_a_notice():
    with collected_notices() as outer:
        with collected_notices() as inner:
            notify("Inner.")
        notify("Outer.")
    assert inner == ["Inner."]
    assert outer == ["Outer."]


def test_a_collector_leaves_other_threads_and_warnings_alone():
    other = threading.Thread(target=notify, args=["Of another thread."])
    with warnings.catch_warnings(record=True, action="always") as caught:
        with collected_notices() as notices:
            other.start()
            other.join()
            warnings.warn("Of another plugin.", stacklevel=1)
        messages = [str(warning.message) for warning in caught]
    assert notices == []
    assert messages == ["Of another thread.", "Of another plugin."]


def test_a_library_is_silenced_in_one_thread_only():
    other = threading.Thread(target=warnings.warn, args=["Of another thread."])
    with warnings.catch_warnings(record=True, action="always") as caught:
        with quietly():
            warnings.warn("Of the library.", stacklevel=1)
            other.start()
            other.join()
        warnings.warn("Afterwards.", stacklevel=1)
        messages = [str(warning.message) for warning in caught]
    assert messages == ["Of another thread.", "Afterwards."]
