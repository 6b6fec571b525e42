"""Pictures of a season in progress, drawn without a plotting library."""

import numpy as np
from numpy.typing import NDArray

from pricing_env.arrays import Array
from pricing_env.errors import InputError, suggest
from pricing_env.model.seasons import Seasons

MODES = ["ansi", "rgb_array"]
Frame = str | NDArray[np.uint8]

_WIDTH, _BAR, _GAP = 320, 32, 12  # pixels
_COLOURS = ((90, 90, 90), (0, 114, 178), (230, 159, 0))
_WHITE, _EMPTY_GREY = 255, 232


def checked_mode(mode: str | None) -> str | None:
    if mode is not None and mode not in MODES:
        raise InputError(f"Unknown render_mode {mode!r}. {suggest(mode, MODES)}")
    return mode


def render(mode: str, seasons: Seasons, index: int = 0) -> Frame:
    """Draw season `index` as a line of text, or as three bars: time gone, stock left and the last price."""
    market = seasons.market
    period = seasons.period if isinstance(seasons.period, int) else int(seasons.period[index])
    stock, price = (
        np.reshape(x, (-1, len(market.rules)))[index] for x in (seasons.stock, seasons.last_price)
    )
    if mode == "ansi":
        units, prices = (" ".join(f"{x:.6g}" for x in values) for values in (stock, price))
        return f"period {period}/{market.horizon}  stock {units}  price {prices if period else '-'}"
    time_gone = np.array([period / market.horizon])
    return _bars(time_gone, stock / market.stock, price / market.highest * (period > 0))


def _bars(*bars: Array) -> NDArray[np.uint8]:
    frame = np.full((len(bars) * (_BAR + _GAP) + _GAP, _WIDTH + 2 * _GAP, 3), _WHITE, np.uint8)
    for row, (shares, colour) in enumerate(zip(bars, _COLOURS)):
        top = _GAP + row * (_BAR + _GAP)
        stripes = shares[np.arange(_BAR) * len(shares) // _BAR]  # one stripe for each product
        filled = np.arange(_WIDTH) < _WIDTH * stripes[:, None]
        frame[top : top + _BAR, _GAP:-_GAP] = np.where(filled[..., None], colour, _EMPTY_GREY)
    return frame
