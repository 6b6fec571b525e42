"""How demand moves with a product's age, the time of year and the day of the week.

Each is a piecewise linear curve in log demand. Its prior is a random walk, whose
steps the data must show before they count.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from agents.estimation.history import History
from agents.estimation.shrinkage import Penalty, Prior
from pricing_env.arrays import Array, Indices

DAYS_IN_A_WEEK, WEEKS_IN_A_YEAR, DAYS_IN_A_YEAR = 7, 52, 365.25
ROWS_AT_ONCE = 50_000
"""A design matrix is built this many rows at a time, which take about 30 MB."""
_AGE_KNOTS = (0, 1, 2, 3, 4, 6, 8, 10, 13, 16, 20, 26, 39, 52, 104)  # weeks: life cycles change fastest early
_SHORT_YEARS = 4  # for this long, a year counts as 52 weeks, so that weekly rows fall on the same knots

# Sizes are in log demand, for a week.
_DECAY = Prior(std=0.02, confidence=np.inf, tail=3)  # a steady fade; 0.06 is common in fashion
_AGE_STEP = Prior(std=0.03, confidence=0.5, tail=3)
_CALENDAR_STEP = Prior(std=0.04, confidence=0.5, tail=3)  # the tail lets Christmas end in a cliff
_WEEKDAY = Prior(std=0.15, confidence=1, tail=np.inf)
_CALENDAR_MEAN = Prior(std=0.01, confidence=np.inf, tail=np.inf)  # the levels carry the mean


@dataclass(frozen=True)
class TimeEffects:
    """The layout of the curves over time.

    Their coefficients are, in order: the decay, a slope for each span of age, the calendar and the weekdays.
    """

    weeks_a_period: float
    age_knots: tuple[float, ...]
    """The ages, in periods, at which the age curve may bend. The last is the greatest in the history."""
    year: float
    """The length of a year, in periods."""
    calendar_knots: int
    """The number of knots in a year, evenly spaced from time 0. It is 0 if the history has no calendar."""
    weekdays: int
    """The number of weekday effects, counted from time 0. It is 7 for daily sales, and otherwise 0."""

    @classmethod
    def of(cls, history: History) -> Self:
        """Return the layout that suits a history's periods and length."""
        days = history.period_days or DAYS_IN_A_WEEK
        weeks = days / DAYS_IN_A_WEEK
        oldest = float(history.age.max())
        knots = np.unique(np.minimum(np.rint(np.append(np.array(_AGE_KNOTS) / weeks, np.inf)), oldest))
        year = DAYS_IN_A_YEAR / days
        divides_52_weeks = days == 1 or weeks in (1, 2, 4, 13)
        if divides_52_weeks and np.ptp(history.time) < _SHORT_YEARS * year:
            year = WEEKS_IN_A_YEAR / weeks
        calendar_knots = min(round(year), WEEKS_IN_A_YEAR) if history.has_calendar and year > 2 else 0
        weekdays = DAYS_IN_A_WEEK if history.has_calendar and days == 1 else 0
        return cls(weeks, tuple(knots.tolist()), year, calendar_knots, weekdays)

    @property
    def size(self) -> int:
        return len(self.age_knots) + self.calendar_knots + self.weekdays

    @property
    def age(self) -> slice:
        return slice(len(self.age_knots))

    @property
    def calendar(self) -> slice:
        return slice(len(self.age_knots), len(self.age_knots) + self.calendar_knots)

    @property
    def weekday(self) -> slice:
        return slice(self.size - self.weekdays, self.size)

    def design(self, time: Array, age: Array) -> Array:
        """Return the design matrix at these times and ages, with shape (observations, coefficients)."""
        design, rows = np.zeros((len(time), self.size)), np.arange(len(time))
        knots = np.array(self.age_knots)
        design[:, 0] = age
        design[:, 1 : len(knots)] = np.clip(age[:, None] - knots[:-1], 0, np.diff(knots))
        if self.calendar_knots:
            before, part = np.divmod(time / self.year * self.calendar_knots, 1)
            for knot, weight in ((before, 1 - part), (before + 1, part)):
                design[rows, self.calendar.start + knot.astype(int) % self.calendar_knots] = weight
        if self.weekdays:
            design[rows, self.weekday.start + np.floor(time).astype(int) % self.weekdays] = 1
        return design

    def nearest_knot(self, time: Array) -> Indices:
        """Return the calendar's nearest knot to each time, counting on from one year into the next."""
        return np.floor(np.asarray(time) / self.year * self.calendar_knots + 0.5).astype(int)

    def forecast(self, coefficients: Array, time: Array, age: Array) -> Array:
        """Return the curves' effect on log demand. Past the greatest age seen, only a fade goes on."""
        age = np.minimum(age, self.age_knots[-1]) if coefficients[0] > 0 else age
        return self.design(time, age) @ coefficients

    def by_age(self, coefficients: Array, age: Array) -> Array:
        """Return the effect of age alone on log demand."""
        return self.design(np.zeros_like(age), age)[:, self.age] @ coefficients[self.age]

    def penalties(self) -> dict[str, Penalty]:
        """Return the curves' priors, by the name of each family."""
        identity = np.eye(self.size)
        weeks, spans = self.weeks_a_period, np.diff(self.age_knots)
        penalties = {
            "decay": Penalty(identity[:1], np.array([weeks**2]), _DECAY),
            "age": Penalty(identity[1 : len(self.age_knots)] * spans[:, None], spans * weeks, _AGE_STEP),
            "weekday": Penalty(identity[self.weekday], np.ones(self.weekdays), _WEEKDAY),
        }
        if count := self.calendar_knots:
            knots = identity[self.calendar]
            steps = np.roll(knots, -1, axis=0) - knots
            penalties["calendar"] = Penalty(steps, np.full(count, WEEKS_IN_A_YEAR / count), _CALENDAR_STEP)
            penalties["calendar mean"] = Penalty(
                knots.mean(axis=0, keepdims=True), np.ones(1), _CALENDAR_MEAN
            )
        return penalties
