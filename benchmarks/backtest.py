"""The backtest of fit beside LightGBM, on any sales file: python backtest.py SALES [fit's flags for reading]

Both forecast the same rows from the same origins, and know the coming prices and controls. LightGBM is not
tuned. It predicts a row's sales over its series' recent mean, from lagged means and changes in price.
"""

import sys
from unittest import mock

import lightgbm
import numpy as np
import pandas as pd

from agents.estimation.backtest import PERIODS_AHEAD, RECENT_PERIODS
from evaluation.fit import main
from evaluation.retail import fitting

WINDOWS = (1, RECENT_PERIODS, 13, 52)


def fitted(arguments: list[str]) -> fitting.Fit:
    """Fit through the command, so that the file is read as it would be for a user."""
    found, fit_history = [], fitting.fit_history

    def keep(reading):
        found.append(fit_history(reading))
        return found[-1]

    with (
        mock.patch("evaluation.retail.api.fit.fit_history", keep),
        mock.patch("evaluation.output.terminal.show"),
    ):
        if code := main(arguments):
            sys.exit(code)
    return found[0]


def examples(sales: pd.DataFrame) -> pd.DataFrame:
    """Each row once for each of the rows before it that a forecast could have started from."""
    series, known = sales.groupby("series"), {"origin": sales.time}
    for window in WINDOWS:
        for column in ("units", "log_price"):
            known[f"{column}_{window}"] = series[column].rolling(window, 1).mean().droplevel(0)
    known = pd.DataFrame(known).groupby(sales.series)
    rows = pd.concat(sales.join(known.shift(ahead)) for ahead in range(1, PERIODS_AHEAD + 1))
    rows = rows.dropna(subset="origin").reset_index(drop=True)
    rows["scale"] = rows[f"units_{RECENT_PERIODS}"] + 1
    for window in WINDOWS:
        rows[f"units_{window}"] /= rows.scale
        rows[f"log_price_{window}"] -= rows.log_price
    return rows.assign(ahead=rows.time - rows.origin)


def lightgbm_error(fit: fitting.Fit) -> float:
    history, check = fit.history, fit.backtest
    columns = {name: getattr(history, name) for name in ("series", "time", "units", "sold_out")}
    controls = {f"control_{k}": column for k, column in enumerate(history.controls.T)}
    rows = examples(pd.DataFrame(columns | controls | {"log_price": np.log(history.price)}))
    rows["time_of_year"] = rows.time % fit.model.movement.year
    features = rows.drop(columns=["time", "origin", "units", "sold_out", "log_price"])
    is_checked = pd.MultiIndex.from_frame(rows[["series", "time"]]).isin([*zip(check.series, check.time)])
    missed = sold = 0.0
    for start in np.unique(history.time)[::-1][PERIODS_AHEAD - 1 :: PERIODS_AHEAD][: check.origins]:
        past = rows[(rows.time < start) & ~rows.sold_out]
        data = lightgbm.Dataset(features.loc[past.index], past.units / past.scale, weight=past.scale)
        model = lightgbm.train({"objective": "l1", "verbose": -1, "seed": 0}, data, 300)
        ahead = rows[is_checked & (rows.origin < start) & rows.time.between(start, start + PERIODS_AHEAD - 1)]
        ahead = ahead[ahead.origin == ahead.groupby("series").origin.transform("max")]
        if len(ahead):
            missed += np.abs(model.predict(features.loc[ahead.index]) * ahead.scale - ahead.units).sum()
            sold += ahead.units.sum()
    return missed / sold


if __name__ == "__main__":
    fit = fitted(sys.argv[1:])
    if (check := fit.backtest) is None:
        sys.exit("The history is too short for a backtest.")
    errors = check.error(check.forecast), check.error(check.recent_mean), lightgbm_error(fit)
    print("| Data | Elasticity | Our error | Mean of the last four | LightGBM |\n|---|---|---|---|---|")
    print(f"| {sys.argv[1]} | {fit.model.pooled_elasticity:.2f} | {' | '.join(f'{e:.1%}' for e in errors)} |")
