"""The clean value given the state, through a period in which it is known which swaptions were exercised."""

from collections.abc import Iterator

import numpy as np

from core.analysis.flow_values import chosen_instants
from core.analysis.short_rate import Instants
from core.arrays import Array, Indices
from core.cash_flows import UNCONDITIONAL
from core.deadline import Deadline
from core.engines.rates import tuning
from core.engines.rates.book import CurrencyBook, in_pieces
from core.engines.rates.grid.basis import HermiteBasis
from core.engines.rates.grid.histories import Histories, History
from core.engines.rates.kernels.flows import NO_ARRAY, NO_SUMS, FlowTable, Target
from core.engines.rates.kernels.options import add_options
from core.engines.rates.kernels.pending import FIGURES, Events, Projection, project_pending
from core.engines.rates.kernels.series import fill_moments, read_moments
from core.engines.rates.mesh import TimeMesh
from core.lazy import lazy

# Stands for the option of a flow whose swaption has not been exercised.
_LAPSED = -2


class Regime:
    """The cells from one expiry of swaptions, its `start`, to the next, its `end`, after one `history` of exercise.

    Its `rows` are its place among those of all regimes. Its `children` follow it in each range of z between the
    `bounds`. Where the adjusted value decides a Bermudan, exercise leads to those of `if_taken` instead.
    """

    def __init__(
        self,
        book: CurrencyBook,
        mesh: TimeMesh,
        at: Instants,
        basis: HermiteBasis,
        period: tuple[float, float],
        history: History,
        first: int,
    ) -> None:
        self._book, self._basis, self.history, (self.start, self.end) = book, basis, history, period
        self.cells = slice(*np.searchsorted(mesh.times, period).tolist())
        self.at, self._edges = chosen_instants(at, self.cells), mesh.edges[self.cells.start : self.cells.stop + 1]
        self.rows = slice(first, first + len(self.at.time))
        self.deviations = np.sqrt(self.at.variance)
        self.bounds, self.children, self.if_taken = np.empty(0), list[Regime](), list[Regime]()
        # At its end, which does not matter if nothing follows.
        self.last_deviation = self.end
        if 0 < self.end < np.inf:
            self.last_deviation = float(np.sqrt(book.law.variance(np.array([self.end])))[0])

    @property
    def first_deviation(self) -> float:
        return float(self.deviations[0] if len(self.deviations) else self.last_deviation)

    def project(self, mean: Array, figures: Array, deadline: Deadline) -> None:
        """Fill its rows of the mean and of the residual's figures, in units of the numeraire."""
        moments, own = np.zeros((len(self.deviations), len(self._basis.series))), np.zeros((FIGURES, *self._z.shape))
        fill_moments(moments, self._table, *self._summed, self.deviations)
        table = self._table._replace(value=self._book.netted)
        project_pending(Projection(own, moments, NO_SUMS), table, self._events(table), self.at, self._z)
        mean[self.rows], figures[:, self.rows] = moments @ self._basis.series, own
        self._add_options(Target(mean[self.rows], NO_ARRAY, NO_ARRAY, NO_SUMS), deadline)
        for _, values in self._waiting():
            mean[self.rows] += values
        self._forget()

    def in_deviations(self, bounds: Array) -> Array:
        """Places in z at its end, as far out as a mode reaches."""
        return np.clip(bounds / self.last_deviation, -tuning.FAR, tuning.FAR)

    def add_sums(self, sums: Array, by_leg: Array, of_mean: Array, of_figures: Array, deadline: Deadline) -> None:
        """The transpose: from weights on those, to derivatives in the logarithm of each flow and waiting Bermudan."""
        weights, own = of_mean[self.rows] @ self._basis.series.T, np.ascontiguousarray(of_figures[:, self.rows])
        project_pending(Projection(own, weights, sums), self._table, self._events(self._table), self.at, self._z)
        read_moments(sums, weights, self._table, *self._summed, self.deviations)
        self._add_options(Target(NO_ARRAY, NO_ARRAY, of_mean[self.rows], sums), deadline)
        for leg, values in self._waiting():
            by_leg[leg] += np.vdot(of_mean[self.rows], values)
        self._forget()

    def _forget(self) -> None:
        """Drop its arrays by flow. Those of hundreds of regimes would fill the memory for a large book."""
        for name in ("_table", "_firsts", "_summed"):
            vars(self).pop(name, None)

    def _waiting(self) -> Iterator[tuple[int, Array]]:
        """The leg and the values of each Bermudan that has not been exercised."""
        rows, nodes = self._z.shape
        for number in sorted(self.history.waiting):
            bermudan, (values, slopes) = self._book.bermudans[number], np.zeros((2, rows, nodes))
            date, order = int(bermudan.dates.searchsorted(self.end)), np.tile(np.arange(nodes), (rows, 1))
            bermudan.add_waiting((values, slopes), date, self.at.variance, self._z, order, np.ones(nodes))
            yield bermudan.leg, bermudan.side * values

    def _add_options(self, target: Target, deadline: Deadline) -> None:
        table, optional = self._table, self._book.flows.optional
        optional = optional[(table.option[optional] >= 0) & (table.last[optional] >= 0)]
        for chosen in in_pieces(optional, self._z.size):
            deadline.check()
            add_options(
                target, table, chosen, 0 * chosen, table.last[chosen], self.at, self._z, np.empty(self._z.shape[1])
            )

    @lazy
    def _z(self) -> Array:
        return self.deviations[:, None] * self._basis.nodes

    @lazy
    def _table(self) -> FlowTable:
        """A flow that ends within a cell counts there by the share of the cell that it lives."""
        flows, edges = self._book.flows, self._edges
        last = np.minimum(np.searchsorted(edges, flows.life), len(edges) - 1) - 1
        share = np.minimum((flows.life - edges[last]) / (edges[last + 1] - edges[last]), 1.0)
        # By option, and in the last place for the flows that have none.
        options, swaptions = np.append(np.arange(len(flows.exercise.expiry)), UNCONDITIONAL), self._book.swaptions
        options[swaptions[flows.exercise.expiry[swaptions] <= self.start]] = _LAPSED
        options[flows.option[flows.tabulated]] = _LAPSED
        options[list(self.history.entered)] = UNCONDITIONAL
        option = options[flows.option]
        last[option == _LAPSED] = -1
        return self._book.table(last, share, option)

    @lazy
    def _firsts(self) -> Indices:
        return self._book.first_pending(self.at.time)

    @lazy
    def _summed(self) -> tuple[Indices, Indices]:
        """The flows that are in the series, and the last row in which each is."""
        tops = np.minimum(self._table.last, self._firsts - 1)
        chosen = np.flatnonzero((self._table.option == UNCONDITIONAL) & (tops >= 0))
        return chosen, tops[chosen]

    def _events(self, table: FlowTable) -> Events:
        flows = self._book.flows
        opening = np.flatnonzero(((self._firsts <= table.last) & (table.value != 0))[flows.growing])
        at, places = np.array(flows.opens)[:, opening], opening
        if flows.has_overnight:
            closing = opening[flows.closes.time[opening] > flows.opens.time[opening]]
            at, places = np.hstack([at, np.array(flows.closes)[:, closing]]), np.append(opening, closing)
        order = at[0].argsort(kind="stable")
        is_closing = (order >= len(opening)).astype(np.int64)
        return Events(Instants(*at.take(order, axis=1)), flows.growing[places[order]], is_closing)


def regimes_of(
    book: CurrencyBook, histories: Histories, mesh: TimeMesh, at: Instants, basis: HermiteBasis
) -> list[Regime]:
    """In the sequence of their periods and of their rows. The first ends today, and has no rows."""
    periods, first, dates = list[dict[History, Regime]](), 0, histories.dates.tolist()
    for period, forks in zip(zip([0.0, *dates], dates, strict=False), histories.forks, strict=True):
        periods.append({})
        for history in forks:
            regime = periods[-1][history] = Regime(book, mesh, at, basis, period, history, first)
            first = regime.rows.stop
    for regimes, forks, later in zip(periods, histories.forks, periods[1:], strict=False):
        for history, regime in regimes.items():
            regime.bounds, follows, if_taken = forks[history]
            regime.children, regime.if_taken = ([later[each] for each in own] for own in (follows, if_taken))
    return [regime for regimes in periods for regime in regimes.values()]
