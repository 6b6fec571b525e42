import os
from pathlib import Path

import pandas as pd
import pytest
from cases import PAPER_ROWS

# The paper's tables with exact expectations, from an independent solver: 5%, median, 95% and L².
EXACT = {
    "table1_cec": (
        1e-2,
        [
            [-0.35, -0.28, 0.61, 0.44],
            [-0.26, 0.01, 0.31, 0.17],
            [-0.56, -0.53, 1.79, 1.02],
            [-0.93, -0.73, 1.96, 1.24],
            [-1.12, -1.04, 5.08, 2.55],
            [-1.38, -1.24, 5.40, 2.75],
        ],
    ),
    "table2_olfc": (
        1e-3,
        [
            [-0.58, 0.11, 1.17, 0.55],
            [-2.55, 0.52, 4.09, 2.08],
            [-0.55, 0.11, 1.38, 0.61],
            [-2.33, 0.40, 4.82, 2.16],
            [-0.87, 0.20, 2.55, 1.08],
            [-2.25, 0.41, 5.78, 2.41],
        ],
    ),
}


@pytest.mark.usefixtures("pages_without_images")
def test_the_quick_paper_has_every_figure_and_matching_tables(command):
    done = command("paper", "--quick", "--workers", 1, "--out", "out")
    assert done.code == 0 and "(-0.4)" in done.out
    assert sum(name.endswith(".png") for name in os.listdir("out")) == 6
    assert all(path.with_suffix(".csv").exists() for path in Path("out").glob("*.png"))
    for name, (unit, rows) in EXACT.items():
        ours = pd.read_csv(f"out/{name}.csv")[["q05", "median", "q95", "l2"]] / unit
        assert ours.to_numpy() == pytest.approx(pd.DataFrame(rows).to_numpy(), rel=0.06, abs=0.05)
    assert len(pd.read_csv("out/figure5_heat_maps.csv")) == 100
    assert "not in row 2" in Path("out/report.html").read_text()


def test_a_sweep_is_tidy_right_and_the_same_on_any_number_of_workers(command):
    grid = (
        "--vary",
        "q1=1.3333333333333333,2",
        "--vary",
        "demand.sensitivity=3:4:2",
        "--agents",
        "bellman,cec,random",
    )
    for workers in (1, 2):
        assert command("sweep", *grid, "--workers", workers, "--fresh", "--out", f"w{workers}").code == 0
    assert Path("w1/sweep.csv").read_bytes() == Path("w2/sweep.csv").read_bytes()
    table = pd.read_csv("w1/sweep.csv")
    row = table[(table.q1 < 2) & (table["demand.sensitivity"] == 4) & (table.agent == "cec")].iloc[0]
    assert len(table) == 12 and row.optimum - row.regret == pytest.approx(PAPER_ROWS[5][4], abs=2e-5)


def test_a_sweep_reaches_into_lists(command):
    arguments = (
        "--scenario",
        "two-products",
        "--vary",
        "products.2.stock=1,14",
        "--agents",
        "fixed",
        "--workers",
        1,
    )
    assert command("sweep", *arguments, "--out", "out").code == 0
    assert pd.read_csv("out/sweep.csv").optimum.is_monotonic_increasing and Path("out/sweep.png").exists()


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ("gama=1", "Did you mean 'gamma'"),
        ("gamma=0:0.5:3", "gamma = 0.5"),
        ("q1", "LOW:HIGH"),
        ("T=1:2:9999999", "count"),
    ],
)
def test_a_bad_grid_is_refused_before_the_work(command, vary, cause):
    done = command("sweep", "--vary", vary, "--out", "out")
    assert done.code == 2 and cause in done.err and not Path("out").exists()
