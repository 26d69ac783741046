"""Record what a release's command wrote for some inputs, for `test_reruns.py`.

Run it once per release, with that release installed:

    python tests/released/freeze_reruns.py tests/released/reruns/NAME
"""

import contextlib
import os
import shutil
import sys
from pathlib import Path

from napari_adaptive_tv import cli

#: A report's fingerprint holds the paths and the times of its inputs.
FOLDER, MODIFIED_NS = Path("/tmp/adaptive-tv-reruns"), 1_700_000_000 * 10**9
INPUTS = Path(__file__).with_name("reruns") / "inputs"
#: By the folder that each writes to.
COMMANDS = {
    "plain": "cells.tif",
    "flags": "cells.tif --model rof --strength 1.5 --sigma 20 --spacing 2,1 "
    "--mask mask.tif --residual --keep-dtype",
    "saved": "cells.tif --settings saved.json",
    "series": "ct --model rof",
}


def lay_out_inputs(folder):
    shutil.copytree(INPUTS, folder, dirs_exist_ok=True)
    for path in folder.rglob("*"):
        os.utime(path, ns=(MODIFIED_NS, MODIFIED_NS))


if __name__ == "__main__":
    target = Path(sys.argv[1]).absolute()
    FOLDER.mkdir()
    lay_out_inputs(FOLDER)
    with contextlib.chdir(FOLDER):
        for name, line in COMMANDS.items():
            assert cli.main(["denoise", *line.split(), "-o", str(target / name)]) == 0
    shutil.rmtree(FOLDER)
