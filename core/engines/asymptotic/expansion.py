"""The Taylor polynomial of V about the path, from ODEs that run back from the maturity.

They are the paper's integrals of §4 in differential form. For the series ε is a variable of the polynomial; for the
recursion of §6 each iterate is a polynomial of its own.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple, NoReturn

import numpy as np

from core.analysis.dates import amounts_at
from core.arrays import Array
from core.engines.asymptotic.basis import Basis
from core.engines.asymptotic.dynamics import DELTA, EPSILON, Algebra, Inputs, Local, Motion, PathOperator
from core.engines.asymptotic.formulas import JetEvaluator
from core.engines.asymptotic.jets import Jet
from core.engines.asymptotic.path import Path, Period, integrated
from core.engines.task import Task
from core.errors import InvalidInput, NotConverged, Unsupported
from core.formulas.evaluation import evaluate
from core.formulas.expression import ZERO, Expression, total
from core.formulas.variables import TIME, clean_value, state

# Those that are kept along the path.
_MOST_NUMBERS = 40_000_000


class Polynomials(NamedTuple):
    """V about the path at one time.

    In ξ alone, by equation: with every term kept, of order 0, and at δ = ε = 0.
    """

    whole: Array
    clean: Array
    leading: Array


class SpanHistory(NamedTuple):
    """V and its rate of change along the path at each stop, and what is paid at the last."""

    values: list[Polynomials]
    changes: list[Polynomials]
    paid: Polynomials


History = list[SpanHistory]


class CoefficientEquations:
    """The ODEs of the expansion coefficients along the path.

    The unknowns run over iterate, equation and term. The series has one iterate.
    """

    def __init__(self, task: Task, path: Path, basis: Basis, iterates: int) -> None:
        self._task, self._path, self.basis = task, path, basis
        problem = task.problem
        self._layout = (iterates, len(problem.equations), basis.size)
        stops = sum(len(span.stops) for span in path.spans)
        if stops * len(problem.equations) * (iterates * basis.size + 6 * basis.monomials.firsts[-1]) > _MOST_NUMBERS:
            raise Unsupported("this many factors, orders and time steps together would pass its memory limit")
        self._linear, self._full = PathOperator(problem.linear_part()), PathOperator(problem)
        self._evaluator = JetEvaluator(basis)
        self._algebra = Algebra(self._evaluator, Jet.dot, Jet.dot)
        self._x, self._distance = state(problem.process.dimension), Jet.state(basis)
        self._cleans = [clean_value(each) for each in range(len(problem.equations))]
        epsilon = Jet.parameter(basis, (0, 0, 1)) if iterates == 1 else Jet.constant(basis, 1.0)
        self._parameters = {DELTA: Jet.parameter(basis, (0, 1, 0)), EPSILON: epsilon}

    def solved(self, precision: float) -> tuple[Array, History]:
        """The unknowns at time 0, by steps of this relative precision."""
        with np.errstate(all="ignore"):
            floors = 1e4 * precision * self._task.tolerance / self.basis.sizes(self._path.lengths)
        floors = np.broadcast_to(np.clip(floors, 1e-300, 1e300), self._layout).ravel()
        unknowns, history = np.zeros(self._layout), []
        for span in self._path.spans[::-1]:
            paid, rates, times = self._paid(span), partial(self._rates, span), span.stops[::-1]
            states = integrated(rates, times, (unknowns + paid).ravel(), precision, floors, t_eval=times).y.T[::-1]
            with self._evaluator.on_one_side():
                changes = [self._in_space(each) for each in map(rates, span.stops, states)]
            values = [self._in_space(each) for each in states]
            history.append(SpanHistory(values, changes, self._in_space(np.broadcast_to(paid, self._layout))))
            unknowns = states[0].reshape(self._layout)
        return unknowns, history[::-1]

    def z_at_start(self, unknowns: Array) -> Array:
        """By iterate, equation, Brownian motion and term."""
        motions = self._motions(self._path.spans[0], 0.0, unknowns)
        free_of_space = self.basis.first((1, 0, 0)) or 0
        return np.array([[z.padded(free_of_space)[0] for z in each.z] for each in motions])

    def _in_space(self, unknowns: Array) -> Polynomials:
        first, last = unknowns.reshape(self._layout)[[0, -1]]
        parts = ((last, 1.0, 1.0), (first, 1.0, 0.0), (first, 0.0, 0.0))
        return Polynomials(*(np.array([self.basis.in_space(each, *at) for each in rows]) for rows, *at in parts))

    def _inputs(self, time: float, position: Array) -> Inputs:
        return self._parameters | {TIME: Jet.constant(self.basis, time), self._x: self._distance + position}

    def _paid(self, span: Period) -> Array:
        date = span.stops[-1]
        inputs = self._inputs(date, span.position(date))
        amounts = amounts_at(self._task.problem, date)
        with np.errstate(all="ignore"):
            paid = np.array([jet.padded(self.basis.size)[0, 0] for jet in self._algebra.evaluate(amounts, inputs)])
            if not np.isfinite(paid).all():
                self._refuse({"terminal": total(amounts)}, inputs)
        return paid

    def _rates(self, span: Period, time: float, unknowns: Array) -> Array:
        self._task.deadline.check()
        changes = np.zeros(self._layout)
        for rows, motion in zip(changes, self._motions(span, time, unknowns.reshape(self._layout)), strict=True):
            for row, rate in zip(rows, motion.rates, strict=True):
                row[: rate.data.shape[2]] -= rate.data[0, 0]
        return changes.ravel()

    @np.errstate(all="ignore")
    def _motions(self, span: Period, time: float, unknowns: Array) -> list[Motion]:
        position, time = span.position(time), span.inside(time)
        inputs, velocity = self._inputs(time, position), self._path.velocity(time, position)
        locals_ = self._locals(unknowns[0])
        clean = unknowns[0] * (self.basis.powers[:, 2] == 0)
        inputs |= {name: Jet(self.basis, each[None, None]) for name, each in zip(self._cleans, clean, strict=True)}
        if self.basis.shape.order:
            inputs = self._full.self_fed(self._algebra, inputs, locals_, self._linear, self.basis.shape.order - 1)
            return [self._motion(self._full, inputs, locals_, velocity)]
        motions = [self._motion(self._linear, inputs, locals_, velocity)]
        for iterate in unknowns[1:]:
            inputs |= self._full.feeding(locals_, motions[-1].z)
            locals_ = self._locals(iterate)
            motions.append(self._motion(self._full, inputs, locals_, velocity))
        return motions

    def _locals(self, iterate: Array) -> list[Local]:
        values = [Jet(self.basis, each[None, None]) for each in iterate]
        return [Local(each, slope := each.gradient(), slope.gradient()) for each in values]

    def _motion(self, dynamics: PathOperator, inputs: Inputs, locals_: Sequence[Local], velocity: Array) -> Motion:
        motion = dynamics.motion(self._algebra, inputs, locals_, velocity)
        if not all(np.isfinite(rate.data).all() for rate in motion.rates):
            self._refuse(self._named_parts(), inputs)
        return motion

    def _named_parts(self) -> Mapping[str, Expression]:
        problem, feedback = self._task.problem, self._task.problem.diffusion_feedback
        return {
            "drift": problem.process.drift,
            "diffusion": total(problem.process.diffusion.expressions()),
            "theta": problem.theta,
            "discount": total([equation.discount for equation in problem.equations]),
            "coupon": total([equation.coupon for equation in problem.equations]),
            "drift_feedback": problem.drift_feedback,
            "diffusion_feedback": total(feedback.expressions()) if feedback else ZERO,
            **{f"generator.{term.name}": term.rate for equation in problem.equations for term in equation.terms},
        }

    def _refuse(self, parts: Mapping[str, Expression], inputs: Inputs) -> NoReturn:
        levels = {name: jet.level for name, jet in inputs.items()}
        place = f"t = {round(levels[TIME].item(), 12):.6g}, x = {levels[self._x].tolist()[:5]}"
        if all(np.abs(jet.data).max() < 1e100 for jet in inputs.values()):
            for field, part in parts.items():
                if not np.isfinite(evaluate(part, levels)).all() and "z" not in part.names:
                    raise InvalidInput(field, f"is not finite at {place}")
                if not np.isfinite(self._algebra.evaluate([part], inputs)[0].data).all():
                    raise Unsupported(f"the {field.split('.')[0]} is not smooth at {place} as the volatility vanishes")
        raise NotConverged(f"The solution is not finite: it blows up at {place}.")
