"""The limit on the linear algebra's threads never outlasts its users."""

import scipy.linalg  # noqa: F401  Loads its library.
from threadpoolctl import threadpool_info, threadpool_limits

from napari_adaptive_tv.numerics.linear_algebra import on_one_thread


def threads():
    return {it["num_threads"] for it in threadpool_info() if it["user_api"] == "blas"}


def test_the_last_to_leave_restores_the_threads_in_whichever_order_they_came():
    first, second = on_one_thread(), on_one_thread()
    with threadpool_limits(2, "blas"):
        before = threads()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() <= {1}
        second.__exit__(None, None, None)
        assert threads() == before
