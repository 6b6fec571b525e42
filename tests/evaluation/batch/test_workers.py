import joblib
import pytest

from evaluation.batch.workers import Workers


@pytest.mark.parametrize("backend", ["multiprocessing", "threading", "sequential"])
def test_jobs_run_whichever_backend_the_caller_has_chosen_for_joblib(backend):
    with joblib.parallel_config(backend=backend):
        assert dict(Workers(2).map(abs, {0: -3, 1: 4})) == {0: 3, 1: 4}
