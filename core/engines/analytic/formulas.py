"""What is averaged at each order: expressions in t, x and the orders below, fitted in w at many times at once."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from core.analysis.features import curved_parts, cuts_of
from core.arrays import Array, Indices
from core.engines.analytic.frame import Frame
from core.engines.analytic.law import X
from core.engines.analytic.panels import Curves, Panels, Sample, Switch, fitted
from core.errors import InvalidInput, NotConverged
from core.formulas.evaluation import evaluate_all
from core.formulas.expression import Expression, variable, walk
from core.formulas.variables import TIME

# From rows and their points in w to figures by equation, derivative in w, row and point.
Reader = Callable[[Indices, Array], Array]

# A formula may be undefined this many deviations out.
_FAR = 6.0


class Field(Protocol):
    """One order of V as a function of time and w."""

    def at(self, times: Array) -> Reader:
        """Its reader, in which row i stands for times[i]."""


def lower(name: str, order: int, equation: int) -> Expression:
    """The variable for `v` or `gradient` of one order."""
    return Expression("variable", (), (name, (order, equation)), 1) if order else variable(name, 1, equation)


class Formula:
    """An expression for each equation. `blamed` names the parts of the problem that they were made from."""

    def __init__(self, roots: Sequence[Expression], blamed: Mapping[str, Expression]) -> None:
        self.roots, self._blamed = roots, blamed
        self._cuts: Array | None = None
        knots: dict[Expression, set[float]] = {}
        for node in walk(roots):
            if node.op == "piecewise" and node.data.knots and node.names - {"t"}:
                knots.setdefault(node.args[0], set()).update(node.data.knots)
        self._switches = {argument: sorted(levels) for argument, levels in knots.items()}

    def fit(self, frame: Frame, times: Array, fields: Sequence[Field], accuracy: float) -> tuple[Curves, Array]:
        """A curve for each time, and the places where they bend sharply."""
        now, features = frame.law.at(times), self._features(frame, times)
        reads_solution = any(root.names - {"t", "x"} for root in self.roots)
        readers = [field.at(times) for field in fields] if reads_solution else []

        def sample(panels: Panels) -> Sample:
            frame.deadline.check()
            rows, w = panels.rows, panels.points()
            x, stretch = frame.law.state(now.level[rows, None], now.stretch[rows, None], w)
            inputs = {TIME: times[rows, None, None], X: x[..., None]}
            for order, read in enumerate(readers):
                for equation, (value, slope, _) in enumerate(read(rows, w)):
                    inputs[lower("v", order, equation)] = value[..., None]
                    inputs[lower("gradient", order, equation)] = (slope / stretch)[..., None]
            figures = np.empty((len(self.roots) + len(self._switches), *w.shape))
            for target, result in zip(figures, evaluate_all([*self.roots, *self._switches], inputs), strict=True):
                target[:] = result[..., 0]
            values, mass = figures[: len(self.roots)], frame.mass(panels, now.clock)
            if (undefined := ~np.isfinite(values)).any():
                self._require_negligible(undefined.sum(axis=0) > 0, w / np.sqrt(now.clock[rows, None]), inputs)
                values[undefined] = 0.0
            switches = map(Switch, figures[len(self.roots) :], self._switches.values())
            return Sample(values, list(switches), accuracy / mass)

        curves, boundaries = fitted(sample, frame.panels(times, now.clock, features))
        return curves, np.concatenate([boundaries, features[np.isfinite(features)]])

    def _features(self, frame: Frame, times: Array) -> Array:
        """By time, the places in w that enclose narrow features in x."""
        if self._cuts is None:
            parts = [part for part in curved_parts(self.roots) if part.names == X.names]
            self._cuts = frame.law.across(np.array(cuts_of(parts, X, frame.law.across) if parts else []))
        return frame.law.coordinate(times[:, None], self._cuts)

    def _require_negligible(
        self, undefined: NDArray[np.bool_], deviations: Array, inputs: Mapping[Expression, Array]
    ) -> None:
        distances = np.where(undefined, np.abs(deviations), np.inf)
        if distances.min() > _FAR:
            return
        nearest = np.unravel_index(distances.argmin(), distances.shape)
        point = {name: np.broadcast_to(values[..., 0], distances.shape)[nearest] for name, values in inputs.items()}
        place = f"t = {point[TIME]:.6g}, x = {point[X]:.6g}"
        for field, value in zip(self._blamed, evaluate_all(list(self._blamed.values()), point), strict=True):
            if not np.isfinite(value).all():
                raise InvalidInput(field, f"is not finite at {place}")
        raise NotConverged(
            f"A correction is not finite at {place}: the generator has no derivative there, or blows up."
        )
