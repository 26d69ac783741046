"""A batch takes its own notices, and leaves the process's warnings alone."""

import threading
import warnings

import pytest
import tifffile
from files.samples import noisy

import napari_adaptive_tv as atv
from napari_adaptive_tv.api.batch.request import Request
from napari_adaptive_tv.api.batch.running import denoise_batch


def test_a_warning_of_another_thread_is_not_laid_on_an_input(tmp_path):
    def progress(done, _total):
        if 0 < done <= 1:
            other = threading.Thread(target=warnings.warn, args=["Of another plugin."])
            other.start()
            other.join()

    tifffile.imwrite(tmp_path / "a.tif", noisy(30, 34))
    request = Request(atv.Settings("rof"))
    with pytest.warns(UserWarning, match="Of another plugin"):
        notices = denoise_batch(
            [tmp_path], tmp_path / "out", request, progress=progress
        )
    assert [notice.kind for notice in notices] == ["done"]


@pytest.mark.filterwarnings("error")
def test_notices_arrive_whatever_the_warning_filters_are(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", noisy(30, 34))
    request = Request(atv.Settings("rof", max_num_iter=2), saved_axes="TYX")
    notices = denoise_batch(
        [tmp_path], tmp_path / "out", request, progress=lambda *_: None
    )
    assert [notice.kind for notice in notices] == ["done", "warning", "warning"]
    assert "The settings have axes TYX" in notices[1].text
    assert "did not converge" in notices[2].text
