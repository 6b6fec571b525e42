import gc

import pytest


def pytest_collection_finish():
    """Spare each garbage collection a walk through the objects of torch and the other imported libraries."""
    gc.freeze()


@pytest.fixture
def pages_without_images(monkeypatch):
    """Leave the images of HTML pages empty. Their pictures are still built, and any PNG or PDF is written."""
    from evaluation.report import page

    monkeypatch.setattr(page, "image", lambda picture, description: page.Image("data:,", description))
