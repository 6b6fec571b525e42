import pytest


@pytest.fixture
def no_backtest(monkeypatch):
    """Skip the backtest, which takes most of a fit's time and changes no forecast."""
    monkeypatch.setattr("evaluation.retail.fitting.backtest", lambda *_: None)
