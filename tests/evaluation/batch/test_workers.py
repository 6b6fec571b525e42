import threading

import joblib
import pytest

from evaluation.batch.workers import Workers
from pricing_env import InputError


@pytest.mark.parametrize("backend", ["multiprocessing", "threading", "sequential"])
def test_jobs_run_whichever_backend_the_caller_has_chosen_for_joblib(backend):
    with joblib.parallel_config(backend=backend):
        assert dict(Workers(2).map(abs, {0: -3, 1: 4})) == {0: 3, 1: 4}


@pytest.mark.parametrize("count", [1, 2])
def test_a_job_may_run_jobs_of_its_own_even_from_another_thread(count):
    def outer(number):
        inner = threading.Thread(
            target=lambda: found.update(Workers(count).map(abs, {0: number})), daemon=True
        )
        found = {}
        inner.start()
        inner.join(30)
        return found.get(0)

    assert dict(Workers(count).map(outer, {0: -3, 1: 4})) == {0: 3, 1: 4}


def test_work_that_cannot_travel_is_refused_with_the_way_out():
    with pytest.raises(InputError, match="Use one worker"):
        dict(Workers(2).map(str, {0: threading.Lock()}))
