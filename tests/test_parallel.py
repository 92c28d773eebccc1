import threading
import time

import joblib
import pytest
import specimens
from joblib.externals.loky import get_reusable_executor
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

import esda_mv as mv
from esda_mv._parallel import counting_steps, serial_blas, stop_if_abandoned


def numbers():
    X, y, options = specimens.GDF, specimens.TARGET, {"n_estimators": 60, "n_jobs": 2}
    mpsa = mv.Moran_MPSA(X, specimens.W, seed=0, **options)
    forest = mv.GeographicalForest(20, random_state=0, **options).fit(X, y)
    models = [mv.IntervalLinearModel()]
    scores = mv.compare_predictors(X, y, models=models, random_state=0, n_jobs=2)
    return mpsa.sim, mpsa.local().sim, forest.predict(X), scores


# Python warns of the fork, which is what this backend is.
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["multiprocessing", "loky", "sequential"])
@pytest.mark.slow
def test_every_joblib_backend_gives_the_same_numbers(backend, request):
    if backend == "loky":  # whose workers would stay in memory for five minutes
        request.addfinalizer(lambda: get_reusable_executor().shutdown(wait=True))
    expected = numbers()
    with joblib.parallel_config(backend=backend):
        found = numbers()
    for a, b in zip(found, expected, strict=True):
        assert_array_equal(a, b)


def blas_threads():
    return {p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas"}


def test_overlapping_calls_give_blas_its_threads_back():
    entered, leave = threading.Event(), threading.Event()

    def second():
        with serial_blas():
            entered.set()
            leave.wait(60)

    with threadpool_limits(2, user_api="blas"):
        thread = threading.Thread(target=second)
        with serial_blas():
            thread.start()
            entered.wait(60)
            assert blas_threads() == {1}
        leave.set()
        thread.join()
        assert blas_threads() == {2}


def test_steps_are_counted_only_within_the_block(capsys):
    with counting_steps(True, "Fit"):
        for _ in range(3):
            stop_if_abandoned()
            time.sleep(0.11)  # a bar is drawn ten times a second at most
    assert "Fit: 2it" in capsys.readouterr().err
    time.sleep(0.11)
    stop_if_abandoned()
    assert not capsys.readouterr().err
