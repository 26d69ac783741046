"""Repeated runs on a small image work in memory that the process already has."""

import platform
import subprocess
import sys

import pytest

FAULTS = """
import resource
import numpy as np
from napari_adaptive_tv.pipeline.memory import reuse_freed_memory

def work():
    return sum(a.sum() for a in [np.ones(2**18, "f4") for _ in range(8)])

reuse_freed_memory()
work()
before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
work()
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="glibc's allocator")
def test_freed_arrays_are_used_again_without_page_faults(monkeypatch):
    # A dask cluster leaves this behind, and it fixes the allocator's limits.
    monkeypatch.delenv("MALLOC_TRIM_THRESHOLD_", raising=False)
    assert int(subprocess.check_output([sys.executable, "-c", FAULTS])) < 200
