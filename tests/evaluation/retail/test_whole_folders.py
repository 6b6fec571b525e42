"""A folder is all old or all new, whenever a command is stopped."""

import os
from pathlib import Path

import pandas as pd
import pytest
from cases import ROOT

from evaluation.retail import fit, recommend
from pricing_env import InputError

MODEL = ROOT / "tests" / "stored" / "model-2.json"


def content(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def write_inputs(price):
    listed = {"product": ["belt"], "units": 900, "weeks left": 3, "price": price, "weekly sales": 20}
    pd.DataFrame(listed).to_csv("stock.csv", index=False)
    pd.DataFrame({"sku": ["belt"], "price": price}).to_csv("shop.csv", index=False)
    sales = {"week": range(1, 7), "price": [price, price, 20] * 2, "units": [20, 22, 50, 19, 21, 47]}
    pd.DataFrame(sales).to_csv("sales.csv", index=False)
    recommend(MODEL, "stock.csv", out="prices")


@pytest.mark.parametrize(
    ("arguments", "renames"),
    [
        (("fit", "sales.csv"), (7,)),
        (("recommend", MODEL, "stock.csv"), range(8)),
        (("export", "prices", "shop.csv"), range(5)),
    ],
)
def test_a_command_that_is_stopped_or_blocked_leaves_the_old_folder(
    command, monkeypatch, pages_without_images, arguments, renames
):
    write_inputs(30)
    assert command(*arguments, "--out", "out").code == 0
    old, replace = content("out"), os.replace
    write_inputs(40)
    for stop_at in renames:
        is_blocked, calls = stop_at % 2 == 0, []

        def stopping(source, target, stop_at=stop_at, is_blocked=is_blocked, calls=calls):
            calls.append(target)
            if len(calls) == stop_at + 1 and is_blocked:
                raise PermissionError(13, "Access is denied")
            replace(source, target)
            shown = {name: text for name, text in content("out").items() if name in old}
            is_new = [text != old[name] for name, text in shown.items() if name != "settings.toml"]
            assert len(calls) > stop_at + 1 or all(is_new) or not any(is_new)
            if len(calls) == stop_at + 1:
                raise KeyboardInterrupt

        monkeypatch.setattr(os, "replace", stopping)
        done = command(*arguments, "--out", "out")
        assert done.code == (2 if is_blocked else 130) and content("out") == old


def test_a_run_that_prices_nothing_fails_and_keeps_the_last_list(command):
    write_inputs(30)
    old = content("prices")
    pd.read_csv("stock.csv").assign(**{"weeks left": 521}).to_csv("stock.csv", index=False)
    done = command("recommend", MODEL, "stock.csv")
    assert done.code == 2 and "from 1 to 520" in done.said
    with pytest.warns(UserWarning, match="nothing was written"):
        assert recommend(MODEL, "stock.csv", out="prices").reason[0]
    assert content("prices") == old


def test_too_many_categories_are_refused():
    sales = pd.DataFrame(
        {"product": f"p{k}", "category": f"c{k}", "week": week, "price": price, "units": 200 // price}
        for k in range(201)
        for week, price in enumerate((10, 8, 10), 1)
    )
    with pytest.raises(InputError, match="201 categories, and the limit is 200"):
        fit(sales)
