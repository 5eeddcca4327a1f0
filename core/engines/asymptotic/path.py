"""The path of the state at δ = ε = 0, about which everything is expanded."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from core.analysis.dates import fixed_dates
from core.arrays import Array
from core.deadline import Deadline
from core.engines.asymptotic.dynamics import PathOperator
from core.errors import InvalidInput, NotConverged, Unsupported
from core.formulas.evaluation import evaluate, evaluate_all
from core.formulas.variables import TIME, state
from core.problem import Problem

_FEWEST_STEPS = 24
_MOST_RELAXATIONS = 400
_STEPS_PER_RELAXATION = 6
_POWER_STEPS = 6


class Period(NamedTuple):
    """The time between two dates. `stops` are the times, both ends among them, at which paths are sampled."""

    stops: Array
    position: Callable[[float], Array]

    @property
    def step(self) -> float:
        return self.stops[1] - self.stops[0]

    def inside(self, time: float) -> float:
        return _inside(self.stops[0], self.stops[-1], time)


def _inside(start: float, end: float, time: float) -> float:
    """The time, kept off the ends, where a curve may have its neighbour's value."""
    return min(max(time, math.nextafter(start, end)), math.nextafter(end, start))


class Path:
    """The path of the state without noise.

    `lengths` is a distance by factor over which the solution is of interest.
    """

    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        self._process, self._deadline = problem.process, deadline
        self._x = state(self._process.dimension)
        self.low, self.high = np.array([self._process.bounds(i) for i in range(self._process.dimension)]).T
        start = np.array(self._process.start)
        self.lengths = self._lengths(problem, start)
        self.spans: list[Period] = []
        for begin, end in pairwise([0.0, *fixed_dates(problem)]):
            self.spans.append(self._span(begin, end, start, problem.maturity))
            start = self.spans[-1].position(end)

    def velocity(self, time: float, position: Array) -> Array:
        drift = evaluate(self._process.drift, {TIME: time, self._x: position})
        return np.broadcast_to(drift, position.shape)

    def _span(self, begin: float, end: float, start: Array, maturity: float) -> Period:
        def velocity(time: float, position: Array) -> Array:
            self._deadline.check()
            if not np.isfinite(drift := self.velocity(_inside(begin, end, time), position)).all():
                raise InvalidInput("drift", f"is not finite at t = {time:.6g}, x = {position.tolist()[:5]}")
            return drift

        path = integrated(velocity, np.array([begin, end]), start, 1e-13, 1e-13 * self.lengths, dense_output=True)
        if ((self.low > path.y.T) | (self.high < path.y.T)).any():
            raise Unsupported("the drift carries the state onto a bound of its domain")
        duration, times = end - begin, np.linspace(begin, end, 3)
        relaxations = duration * max(self._stiffness(_inside(begin, end, time), path.sol(time)) for time in times)
        if relaxations > _MOST_RELAXATIONS:
            raise Unsupported(f"the drift is too stiff: it relaxes more than {_MOST_RELAXATIONS} times between dates")
        steps = math.ceil(max(_FEWEST_STEPS * duration / maturity, _STEPS_PER_RELAXATION * relaxations))
        return Period(np.linspace(begin, end, steps + 1), path.sol)

    def _stiffness(self, time: float, position: Array) -> float:
        """The fastest rate at which the drift induced a neighbouring path in or pushes it away, by power iteration."""
        here, steps = self.velocity(time, position), 1e-6 * self.lengths
        direction, rates = np.random.default_rng(0).standard_normal(len(position)), [1.0]
        while len(rates) < _POWER_STEPS and rates[-1] > 0:
            moved = self.velocity(time, position + steps * direction / np.linalg.norm(direction))
            direction = np.nan_to_num((moved - here) / steps, posinf=0, neginf=0)
            rates.append(float(np.linalg.norm(direction)))
        return math.sqrt(rates[-1] * rates[-2])

    def _lengths(self, problem: Problem, start: Array) -> Array:
        scales = evaluate_all(PathOperator(problem.linear_part()).scales, {TIME: 0.0, self._x: start})
        spread = np.nan_to_num(sum(map(np.abs, scales), np.zeros_like(start))) * math.sqrt(problem.maturity)
        lengths = np.maximum(spread, np.abs(start) / 10)
        return np.where(lengths > 0, lengths, 1.0)


def integrated(
    rates: Callable[[float, Array], Array], times: Array, start: Array, relative: float, absolute: Array, **more: Any
) -> Any:
    """scipy's solution of an ODE from the first of the times to the last."""
    with np.errstate(all="ignore"):
        result = solve_ivp(rates, times[[0, -1]], start, "DOP853", rtol=relative, atol=absolute, **more)
    if not result.success:
        raise NotConverged("The solution is not finite: it blows up along the deterministic path.")
    return result


def antithetic_normals(paths: int, noises: int) -> Iterator[Array]:
    """Draws whose second half mirrors the first. The seed is fixed, so the engine's answers never vary."""
    generator = np.random.default_rng(0)
    while True:
        half = generator.standard_normal((paths // 2, noises))
        yield np.vstack([half, -half])
