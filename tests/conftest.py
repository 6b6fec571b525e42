import os

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # the test workers already fill the cores
    os.environ.setdefault(_variable, "1")

import gc  # noqa: E402
import importlib  # noqa: E402
from pathlib import Path  # noqa: E402
from types import SimpleNamespace  # noqa: E402

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _own_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MARKDOWN_PRICING_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]))
    monkeypatch.setenv("COLUMNS", "80")


@pytest.fixture
def command(capsys):
    """Runs a command in this process. `said` is both streams with the line wrapping undone."""

    def run(name, *arguments):
        capsys.readouterr()
        try:
            code = importlib.import_module(f"evaluation.{name}").main([str(a) for a in arguments])
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err, said=" ".join((out + err).split()))

    return run


def pytest_collection_finish():
    """Collect garbage less often, and without a walk through the objects of torch and other libraries."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def pages_without_images(monkeypatch):
    """Leave the images of HTML pages empty. Their pictures are still built, and any PNG or PDF is written."""
    from evaluation.report import page

    monkeypatch.setattr(page, "image", lambda picture, description: page.Image("data:,", description))
