"""The viewer shows and saves nothing that it read from a file that was away."""

import pytest
import tifffile
from files import mishaps, samples
from plugin.layer_checks import without_window

CHANGED = "was moved, deleted or changed"


@pytest.fixture(autouse=True)
def streamed(monkeypatch):
    mishaps.stream_everything(monkeypatch)


@without_window
def test_a_folder_run_fails_an_input_that_is_moved(
    viewer, open_widget, click, answers, monkeypatch, tmp_path
):
    path = tmp_path / "in" / "a.ome.zarr"
    mishaps.save(path)
    mishaps.at_blocks(monkeypatch, lambda: mishaps.move(path))
    widget = open_widget("ROF")
    answers += [path.parent, tmp_path / "out"]
    click(widget.batch.button, widget)
    assert widget.controls.status.value == "Folder: 1 failed."
    assert CHANGED in widget.batch.failures.value
    assert not list(tmp_path.glob("out/[!.]*"))


@pytest.mark.parametrize("name", ["a.ome.zarr", "raw.tif"])
@without_window
def test_run_refuses_a_file_that_was_rewritten_since_it_was_opened(
    viewer, open_widget, opened, click, messages, tmp_path, name
):
    mishaps.save(tmp_path / name)
    widget = open_widget("ROF")
    opened(widget, tmp_path / name)
    mishaps.delete(tmp_path / name)
    mishaps.STREAMED[name](tmp_path / name, samples.noisy(8, 50, 50))
    click(widget.run, widget)
    assert CHANGED in messages.pop()
    assert len(viewer.layers) == 1


@pytest.mark.parametrize("when", ["before", "during"])
@without_window
def test_save_refuses_a_result_whose_folder_is_away(
    viewer, open_widget, click, save, messages, monkeypatch, tmp_path, when
):
    def move():
        (tmp_path / "results").rename(tmp_path / "elsewhere")

    def write_while_away(*arguments, **options):
        move()
        write(*arguments, **options)

    viewer.add_image(samples.noisy(40, 44))
    widget = open_widget("ROF")
    widget.scope.folder.value = tmp_path / "results"
    click(widget.run, widget)
    write = tifffile.imwrite
    with monkeypatch.context() as patch:
        if when == "before":
            move()
        else:
            patch.setattr(tifffile, "imwrite", write_while_away)
        save(widget, tmp_path / "a.tif")
    assert CHANGED in messages.pop()
    assert not list(tmp_path.glob("a.*"))
    (tmp_path / "elsewhere").rename(tmp_path / "results")
    save(widget, tmp_path / "a.tif")
    assert tifffile.imread(tmp_path / "a.tif").min() > 800
