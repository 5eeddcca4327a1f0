"""The clean value given the state, through a period in which it is known which swaptions were exercised."""

from collections.abc import Iterator

import numpy as np

from core.analysis.flow_values import chosen_instants
from core.analysis.short_rate import Instants
from core.arrays import Array, Indices
from core.cash_flows import UNCONDITIONAL
from core.deadline import Deadline
from core.engines.rates.book import CurrencyBook, in_pieces
from core.engines.rates.grid.basis import HermiteBasis
from core.engines.rates.kernels.flows import NO_ARRAY, NO_SUMS, FlowTable, Target
from core.engines.rates.kernels.options import add_options
from core.engines.rates.kernels.pending import FIGURES, Events, Projection, project_pending
from core.engines.rates.kernels.series import fill_moments, read_moments
from core.engines.rates.mesh import TimeMesh
from core.lazy import lazy

# Stands for the option of a flow whose swaption was not exercised.
_LAPSED = -2


class Regime:
    """The cells from one expiry of swaptions to the next. The `decisions` are the state's range at each so far.

    Its `rows` are its place among those of all regimes, and its `children` follow it in each range of the next expiry.
    """

    def __init__(
        self,
        book: CurrencyBook,
        mesh: TimeMesh,
        at: Instants,
        basis: HermiteBasis,
        decisions: tuple[int, ...] = (),
        first: int = 0,
    ) -> None:
        self._book, self._basis, self.decisions = book, basis, decisions
        exercise, count = book.flows.exercise, len(decisions)
        firsts = [group[0] for group in book.expiries]
        bounds = np.array([0.0, *exercise.expiry[firsts], np.inf])[count : count + 2]
        self.cells = slice(*np.searchsorted(mesh.times, bounds).tolist())
        self.at, self._edges = chosen_instants(at, self.cells), mesh.edges[self.cells.start : self.cells.stop + 1]
        self.rows = slice(first, first + len(self.at.time))
        self.children: list[Regime] = []
        self.end = self.rows.stop
        self.deviations = np.sqrt(self.at.variance)
        # At its end, which does not matter if nothing follows.
        self.last_deviation = np.inf
        if count < len(firsts):
            self.last_deviation = np.sqrt(exercise.variance[firsts[count]])
            for decision in range(len(book.expiries[count]) + 1):
                self.children.append(Regime(book, mesh, at, basis, (*decisions, decision), self.end))
                self.end = self.children[-1].end

    def __iter__(self) -> Iterator["Regime"]:
        """Itself and all that follow it, in the sequence of their rows."""
        yield self
        for child in self.children:
            yield from child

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

    def add_sums(self, sums: Array, of_mean: Array, of_figures: Array, deadline: Deadline) -> None:
        """The transpose: from weights on those, to the derivative in the logarithm of each flow's value."""
        weights, own = of_mean[self.rows] @ self._basis.series.T, np.ascontiguousarray(of_figures[:, self.rows])
        project_pending(Projection(own, weights, sums), self._table, self._events(self._table), self.at, self._z)
        read_moments(sums, weights, self._table, *self._summed, self.deviations)
        self._add_options(Target(NO_ARRAY, NO_ARRAY, of_mean[self.rows], sums), deadline)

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
        option = flows.option.copy()
        for group, decision in zip(self._book.expiries, self.decisions, strict=False):
            for place, swaption in enumerate(group):
                is_exercised = (decision > place) == (flows.exercise.direction[swaption] > 0)
                option[flows.option == swaption] = UNCONDITIONAL if is_exercised else _LAPSED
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
