"""The priors that depend on what is being fitted: a shop's products, or one product's repeated seasons."""

from typing import NamedTuple

import numpy as np

from agents.estimation.shrinkage import Prior

WIDE = Prior(std=10, confidence=np.inf, tail=np.inf)
"""A prior that shrinks almost nothing, so that an absurd slope is reported and not hidden."""


class Priors(NamedTuple):
    """The priors of one kind of fit. Their sizes are in log demand."""

    base: Prior
    """The prior on a series' level, around what the shared effects give."""
    drift: Prior
    """The prior on a week's step in that level."""
    elasticity: Prior
    """The prior on the elasticity, around `USUAL_ELASTICITY`."""
    controls: Prior | None
    """The prior on the effect of one unit of a control. With `None`, any effect is plausible."""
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
