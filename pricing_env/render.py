"""Pictures of a season in progress, drawn without a plotting library."""

import numpy as np

from pricing_env.arrays import Array
from pricing_env.seasons import Seasons

MODES = ["ansi", "rgb_array"]

_WIDTH, _BAR, _GAP = 320, 32, 12
_COLOURS = ((90, 90, 90), (0, 114, 178), (230, 159, 0))


def render(mode: str, seasons: Seasons, lane: int | None = None) -> str | Array:
    """One line of text, or three bars: time gone, stock left and the last price."""
    market = seasons.market
    period = seasons.period if isinstance(seasons.period, int) else int(seasons.period[lane])
    stock, price = (
        np.atleast_1d(x if lane is None else x[lane]) for x in (seasons.stock, seasons.last_price)
    )
    if mode == "ansi":
        units, prices = (" ".join(f"{x:.6g}" for x in values) for values in (stock, price))
        return f"period {period}/{market.horizon}  stock {units}  price {prices if period else '-'}"
    bars = np.array([period / market.horizon]), stock / market.stock, price / market.highest * (period > 0)
    frame = np.full((3 * _BAR + 4 * _GAP, _WIDTH + 2 * _GAP, 3), 255, np.uint8)
    for row, (shares, colour) in enumerate(zip(bars, _COLOURS)):
        top = _GAP + row * (_BAR + _GAP)
        stripes = shares[np.arange(_BAR) * len(shares) // _BAR]  # one stripe for each product
        filled = np.arange(_WIDTH) < _WIDTH * stripes[:, None]
        frame[top : top + _BAR, _GAP:-_GAP] = np.where(filled[..., None], colour, 232)
    return frame
