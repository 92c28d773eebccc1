import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True, scope="module")
def one_blas_thread():
    """The dense twin makes many small products, on which BLAS threads only spin."""
    with threadpool_limits(1, user_api="blas"):
        yield
