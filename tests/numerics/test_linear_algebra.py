"""The limit on the linear algebra's threads holds for all its users, and no longer."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import scipy.linalg  # noqa: F401  Loads its library.
from threadpoolctl import threadpool_info

from napari_adaptive_tv.numerics.linear_algebra import on_one_thread


def threads():
    return {it["num_threads"] for it in threadpool_info() if it["user_api"] == "blas"}


def test_the_limit_holds_until_the_last_thread_leaves_whichever_came_first():
    before = threads()
    if before <= {1}:
        pytest.skip("The linear algebra has one thread anyway.")
    with on_one_thread():
        assert threads() == {1}

    first, second = on_one_thread(), on_one_thread()
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        one.submit(first.__enter__).result()
        other.submit(second.__enter__).result()
        one.submit(first.__exit__, None, None, None).result()
        with_one_left = other.submit(threads).result()
        other.submit(second.__exit__, None, None, None).result()
        assert with_one_left == {1}
        assert threads() == before
