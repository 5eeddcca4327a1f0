"""Legs on a price that exercise or a barrier may stop. Each has its clean value and its rule from a grid of its own."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from core.analysis.market_law import MarketLaw
from core.analysis.price_law import PriceLaw
from core.analysis.stopped_legs import LegFigures
from core.arrays import Array
from core.cash_flows import PriceStopping
from core.engines.pde.tabulation import OwnGrid, Table
from core.engines.rates import tuning
from core.engines.rates.tables import TableError, edges_at, table_error
from core.engines.task import Task
from core.errors import Unsupported
from core.events import Knock, Stopping
from core.expansion import Outputs
from core.lazy import lazy
from core.solution import ExerciseBoundary

# The nanoseconds of one path at one time, for each of the leg's own factors; and for a bent boundary's edges.
_WORK, _BENT_WORK = 45.0, 1000.0

_NOW = np.zeros(1)


class StoppedPrice:
    """One leg under one `law`, as a `StoppedLeg`. Its grid and its `table` hold one unit of its `quantity`.

    Its boundary `is_bent` if it is American and a random rate acts on it. A leg under a moved law has a `base`, whose
    axes it takes and whose decision at time 0 it keeps.
    """

    def __init__(self, terms: PriceStopping, law: PriceLaw, task: Task, base: "StoppedPrice | None") -> None:
        self.leg, self.currency, self.law, self._base = terms.leg, terms.currency, law, base
        self.stopping, self.quantity = terms.stopping.own(), terms.stopping.quantity
        self.trigger, self.maturity = self.stopping.trigger, self.stopping.maturity
        self.dates = np.array([date for date in (*self.trigger.times, self.maturity) if date])
        self.problem, self._task, self.directions = law.problem(self.stopping), task, law.directions
        self.is_bent = bool(law.random_rates and self.trigger.spans) and not isinstance(self.trigger, Knock)
        self.work = _WORK * len(self.directions) + _BENT_WORK * self.is_bent
        self._legs = len(law.market.rates.stoppings)
        self._grid: OwnGrid = base._grid if base else self._grid_within(task.tolerance)

    def at_start(self, after_payments: bool) -> LegFigures:
        """The value in its currency, and its gradient and the rows of its Hessian in its own coordinates."""
        figures, law, count = self._grid.figures.copy(), self.law, len(self.directions)
        if after_payments and self.has_stopped:
            figures[0, :2] -= self.stopping.at_stop(law.spot), self.stopping.at_stop.slopes[0]
        if law.market.is_lognormal:
            units = np.append(law.spot, np.ones(count - 1))
            figures *= np.concatenate([[1.0], units, np.outer(units, units).ravel()])
            figures[:, 1 + count] += figures[:, 1]
        return LegFigures(self.quantity * figures[0], abs(self.quantity) * figures[1])

    def refine(self, tolerance: float) -> None:
        """Make its figures today good enough for that tolerance of the netting set."""
        if self._grid.figures[1, 0] > (finer := self._grid_within(tolerance)).task.tolerance:
            self._grid = finer

    def slope(self, up: "StoppedPrice", down: "StoppedPrice", width: float) -> Array:
        """The difference quotient of its value in the base currency, and the error of that."""
        if up is down:
            return np.zeros(2)
        scale = self.quantity * self.law.market.spots[self.currency]
        return self._grid.slope(up.problem, down.problem, width) * [scale, abs(scale)]

    def boundary(self) -> ExerciseBoundary:
        if self.law.random_rates:
            raise Unsupported(
                f"Leg {self.leg} is exercised on a boundary that moves with a short rate, and exercise_boundary is "
                "given only where the price is a leg's one factor. Leave it out."
            )
        return self._grid.boundary(self.leg)

    @lazy
    def table(self) -> Table:
        return self._grid.table(self._base._refined[0], self.problem) if self._base else self._refined[1]

    @property
    def error(self) -> TableError:
        """That of its table, for the whole quantity and in the base currency."""
        if self._base:
            return self._base.error
        scale = abs(self.quantity) * self.law.market.spots[self.currency]
        return TableError(*[scale * each for each in self._refined[2]])

    @lazy
    def has_stopped(self) -> bool:
        """Whether it does at time 0."""
        if self._base:
            return self._base.has_stopped
        if not (self.is_watched_now or 0.0 in self.trigger.times):
            return False
        if isinstance(self.trigger, Knock):
            return bool(self.trigger.hit(self.law.spot))
        low, high = self._edges_from_start(_NOW)
        return bool(low <= 0 <= high)

    @property
    def is_watched_now(self) -> bool:
        return any(start == 0 for start, _ in self.trigger.spans)

    @property
    def is_swept(self) -> bool:
        """Whether its drift so dwarfs its noise that all paths may stop in one cell, where no row sees a bump."""
        times = np.linspace(0.0, self.maturity, tuning.WATCHES)
        drifts_far = np.ptp(self.law.middle(times)) > tuning.CELLS * self.deviation
        return bool(drifts_far and self.trigger.spans) and not self.has_stopped

    def edges(self, times: Array, rates: Array) -> Array:
        """As `edges_at` gives them, in the price's coordinate. A barrier is hit outside its two."""
        if isinstance(self.trigger, Knock):
            levels = self.law.coordinate(np.array([self.trigger.lower, self.trigger.upper]))
            return np.broadcast_to(levels[:, None, None, None], (2, 1, len(times), 1))
        return edges_at(self.table, times, rates)

    @lazy
    def nodes(self) -> Array:
        """The times to which paths must step for it."""
        return self.watches(tuning.BENT_WATCHES if self.is_bent else tuning.WATCHES)

    def watches(self, count: int) -> Array:
        """With at least so many steps. Many legs share them, as halves of halves of the horizon."""
        if not self.trigger.spans:
            return self.dates[:-1]
        law, horizon = self.law, self.law.market.horizon
        step = horizon / 2 ** math.ceil(math.log2(count * horizon / self.maturity))
        nodes = np.concatenate([np.arange(0.0, self.maturity, step), *self.trigger.spans, law.growth.knots])
        # A bridge must not be able to meet both barriers, for as long as any path is left between them.
        times = np.union1d(law.market.knots[law.market.knots < self.maturity], [0.0, self.maturity])
        variances, unit = law.variance(times), self._corridor**2 / tuning.STEPS_IN_A_CORRIDOR
        if variances[-1] > tuning.WATCHES * unit:
            nodes = np.append(nodes, np.interp(unit * np.arange(tuning.CORRIDOR_STEPS), variances, times))
        return nodes[nodes <= self.maturity]

    @lazy
    def room(self) -> float:
        """The most that the price's coordinate may be moved at the start, for the adjustment to be smooth over it."""
        if self.has_stopped:
            return math.inf
        dates = self.dates[:-1]
        distances = np.abs(self._edges_from_start(dates)).min(axis=0)
        scales = np.maximum(tuning.OF_AN_EXPIRY * np.sqrt(self.law.variance(dates)), tuning.OF_A_DISTANCE * distances)
        room = tuning.OF_A_SCALE * min(scales.min(initial=math.inf), self._corridor)
        if self.is_watched_now:
            room = min(room, tuning.OF_A_DISTANCE * np.abs(self._edges_from_start(_NOW)).min())
        return float(room)

    @lazy
    def deviation(self) -> float:
        """That of the price's coordinate at the maturity."""
        return math.sqrt(self.law.variance(self.dates[-1:]).item())

    @property
    def _corridor(self) -> float:
        """The distance between two barriers."""
        return (
            float(np.diff(self._edges_from_start(_NOW), axis=0).item()) if isinstance(self.trigger, Knock) else math.inf
        )

    def _edges_from_start(self, times: Array) -> Array:
        """By side and time, with the rates as they start."""
        rates = np.zeros((len(self.law.random_rates), len(times), 1))
        return self.edges(times, rates)[:, 0, :, 0] - self.law.coordinate(np.array(self.law.spot))

    def _grid_within(self, tolerance: float) -> OwnGrid:
        """With its share of the netting set's tolerance, or its usual precision if that is better."""
        task, market, size = self._task, self.law.market, _size_of(self.stopping, self.law, self.deviation)
        units = tuning.OVER_THE_OWN_GRIDS * self._legs * market.spots[self.currency] * (abs(self.quantity) or 1.0)
        usual, best = tuning.OWN_PRECISION[len(self.directions)]
        tolerance = min(size * usual, max(tolerance / units, size * best * task.has_default_tolerance))
        problem = replace(self.problem, size=size)
        own = Task(problem, None, "recursive", float(tolerance), 0, Outputs(), task.store, task.deadline)
        return OwnGrid(own, market.is_lognormal, tuning.RATE_CELLS[len(self.law.random_rates) * self.is_bent])

    @lazy
    def _refined(self) -> tuple[int, Table, TableError]:
        """The first level whose table is good enough, or the last for which there is room."""
        task, (first, *levels) = self._task, tuning.TABLE_LEVELS[len(self.directions)]
        share = tuning.OF_THE_ADJUSTMENT[task.has_default_tolerance and task.problem.process.dimension > 1]
        table, room = (
            self._grid.table(first, self.problem),
            min(tuning.MOST_IN_TABLES / self._legs, tuning.MOST_IN_A_TABLE),
        )
        for level in levels:
            coarse, table = table, self._grid.table(level, self.problem)
            error = table_error(coarse, table, self.law, self.stopping)
            if error.mean <= tuning.TABLE_SHARE * share * error.exposure or self._grid.size(2 * level) > room:
                break
        return level, table, error


def stopped_prices(market: MarketLaw, task: Task, bases: Sequence[StoppedPrice]) -> list[StoppedPrice]:
    """Those of a problem. A moved one takes over each of its `bases` whose own law is the same."""
    terms, found = market.rates.stoppings, []
    if len(terms) > tuning.MOST_STOPPED_PRICES:
        raise Unsupported(
            "Each leg on a price with a barrier or early exercise has a grid of its own, so a netting set takes at "
            f"most {tuning.MOST_STOPPED_PRICES} of them here."
        )
    laws = {prices: PriceLaw(market, *prices) for prices in {(each.currency, each.underlying) for each in terms}}
    for each, base in zip_longest(terms, bases):
        leg = StoppedPrice(each, laws[each.currency, each.underlying], task, base)
        found.append(base if base and base.problem == leg.problem else leg)
    return found


def _size_of(stopping: Stopping, law: PriceLaw, deviation: float) -> float:
    """A typical amount of what it pays, before the terms cancel."""
    price = law.spot if law.market.is_lognormal else max(abs(law.spot), deviation)
    amounts = stopping.at_stop, stopping.otherwise, stopping.if_stopped
    return max([max(*map(abs, each.intercepts), price * max(map(abs, each.slopes))) for each in amounts]) or 1.0
