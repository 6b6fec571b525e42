"""The priors that depend on what is being fitted: a shop's products, or one product's repeated seasons."""

from typing import NamedTuple

import numpy as np

from agents.estimation.shrinkage import Prior

WIDE = Prior(std=10, confidence=np.inf, tail=np.inf)
"""So that an absurd slope is reported, and not hidden."""


class Priors(NamedTuple):
    """Sizes are in log demand."""

    base: Prior
    """Of a series' level, around what the shared effects give."""
    drift: Prior
    """Of a week's step in that level."""
    elasticity: Prior
    """Around the usual one."""
    controls: Prior | None
    """Of the effect of one unit of a control. Without one, any effect is plausible, whatever the units."""
    low_stock: bool
    """Whether demand may fall as sizes sell out."""
    is_a_shop: bool = False
    """Whether prices are discounts and years are real ones, so that bends and peaks have a meaning."""


SHOP = Priors(
    base=Prior(std=0.7, confidence=2, tail=8),
    drift=Prior(std=0.05, confidence=0.5, tail=3),  # the tail lets a level jump, as when a product is moved
    elasticity=WIDE,
    controls=None,
    low_stock=True,
    is_a_shop=True,
)
