"""Rules of exercise: where a function meets its obstacle, to well within a cell."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.engines.pde.grid.mesh import Mesh
from core.engines.pde.kernels import tables
from core.engines.pde.kernels.cut_cells import fill_distances
from core.events import Exercise

# The key of an obstacle's rule, beside the numbers of the stoppings.
OBSTACLE = -1
# Two values that differ by less than this share of their size are the same but for rounding.
_ROUNDING = 1e-12


class Choice(NamedTuple):
    """On one date, by regime and node: what exercise `gains`, and the `share` of each node's cell in which it does."""

    gains: Array
    share: Array


class Rule(NamedTuple):
    """Where one right is used. One row may stand for every regime.

    `distances` are those from the boundary by regime, slice and node, if it may be used between dates. `choices` are
    by date, and by whether they come before that date's move.
    """

    distances: Array | None
    choices: Mapping[tuple[float, bool], Choice]

    def of_first_regime(self) -> "Rule":
        choices = {key: Choice(each.gains[:1], each.share[:1]) for key, each in self.choices.items()}
        return Rule(None if self.distances is None else self.distances[:1], choices)


Rules = Mapping[int, Rule]


def excess(higher: Array, lower: Array) -> Array:
    """Their difference, which is positive only where that is not due to rounding."""
    return higher - lower - _ROUNDING * np.abs(higher)


def in_the_money(signs: Array, right: Exercise, x: Array) -> Array:
    """A function that is not negative where a right is used, made negative wherever it would gain nothing."""
    return np.where(right.gain_at(x) > 0, signs, -np.abs(signs) - 1e-300)


def contact_distances(mesh: Mesh, gaps: Array) -> Array:
    """From a function's gaps to its obstacle, with a last axis of nodes: the signed distances into where they meet."""
    by_line = gaps.reshape(-1, mesh.shape[0], mesh.nodes // mesh.shape[0])
    distances = np.empty_like(by_line)
    fill_distances(distances, by_line, mesh.axes[0, tables.NODE, : mesh.shape[0]])
    return distances.reshape(gaps.shape)
