"""Coordinates in which strongly correlated factors are uncorrelated.

A grid resolves diffusion along its axes. At a high correlation the state moves along a thin diagonal instead, which
takes very many nodes. So each factor is put in the form u in which its noise is additive, u = log x for a lognormal
factor and u = x otherwise, and those are sheared: w = A·u, by Gram and Schmidt. Itô's formula gives the new drift. The
Brownian motions stay the same, and so does Z.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from core.analysis.dates import amounts
from core.analysis.structure import degree_in, has_oblique_kink
from core.arrays import Array
from core.engines.pde import tuning
from core.formulas.evaluation import evaluate_all
from core.formulas.expression import ONE, ZERO, Expression, total
from core.formulas.functions import components, pick, power, smooth, stack, substituted
from core.formulas.variables import TIME, gradient, state
from core.problem import UNBOUNDED, CleanMeasure, Diffusion, Equation, Payment, Problem, Process, Term

# Multiples of the start, by factor, at which a shear must come out the same.
_TRIED_AT = np.array([[1.0, 1.0, 1.0], [0.7, 1.2, 0.9], [1.3, 0.8, 1.1]])

# A shear is rounded, so that it does not change in its last bits as the spot moves, and with it every cache key.
_DECIMALS = 6

# A larger shift of a logarithm comes from a factor with hardly any noise, and would soon overflow.
_LARGEST_SHIFT = 30.0


class Coordinates(NamedTuple):
    """The map from x to y, where log yᵢ or yᵢ is Σⱼ shearᵢⱼ·uⱼ, as factor i `is_log` or not."""

    is_log: tuple[bool, ...]
    shear: Array

    def problem_in(self, problem: Problem) -> Problem:
        """The same problem with y for its state."""
        process, size = problem.process, problem.process.dimension
        renamed = self._replacements(len(problem.equations))

        def moved(root: Expression) -> Expression:
            return stack([substituted(part, renamed) for part in components(root, root.size)])

        def equation_in(each: Equation) -> Equation:
            payments = tuple([Payment(paid.time, moved(paid.amount)) for paid in each.payments])
            terms = tuple([Term(term.name, moved(term.rate)) for term in each.terms])
            return Equation(payments, terms, moved(each.discount), moved(each.coupon))

        drift, rows = self._dynamics(process, process.drift, renamed)
        clean = problem.clean_measure
        clean = clean and CleanMeasure(self._dynamics(process, clean.drift, renamed)[0], moved(clean.discount))
        domain = tuple([(0.0, np.inf) if self.is_log[i] else process.bounds(i) for i in range(size)])
        process = Process(self._point(process.start), drift, Diffusion(ONE, rows), domain)
        equations = tuple(map(equation_in, problem.equations))
        theta = moved(problem.theta)
        return replace(problem, process=process, equations=equations, theta=theta, clean_measure=clean, known=None)

    def chain_rule(self, start: Sequence[float]) -> Array:
        """The matrix from a value and all its derivatives in y, to the value, deltas and gammas in x, at the start."""
        size, is_log = len(start), np.array(self.is_log)
        x, y = (np.where(is_log, each, 1.0) for each in (start, self._point(start)))
        # By xⱼ and yᵢ: the first derivative of y, and the second.
        slopes = self.shear.T * y / x[:, None]
        bends = slopes * (self.shear.T * is_log - is_log[:, None]) / x[:, None]
        mixed = np.transpose([2 * slopes[:, i] * slopes[:, k] for i, k in combinations(range(size), 2)])
        matrix = np.zeros((1 + 2 * size, 1 + 2 * size + mixed.shape[1]))
        matrix[0, 0], matrix[1 : 1 + size, 1 : 1 + size] = 1.0, slopes
        matrix[1 + size :, 1:] = np.hstack([bends, slopes**2, mixed])
        return matrix

    def _point(self, x: Sequence[float]) -> tuple[float, ...]:
        u = np.log(x, where=self.is_log, out=np.array(x, dtype=float))
        shifts = (self.shear @ u - u).tolist()
        return tuple([float(a * np.exp(b) if log else a + b) for a, b, log in zip(x, shifts, self.is_log, strict=True)])

    def _replacements(self, equations: int) -> dict[Expression, Expression]:
        """x and ∇v in terms of y, which takes over their names."""
        size, inverse = len(self.is_log), np.linalg.inv(self.shear).round(2 * _DECIMALS)
        ys, renamed = components(state(size), size), {}
        for j, y in enumerate(ys):
            others = [(ys[k], inverse[j, k].item(), self.is_log[k]) for k in range(size) if k != j and inverse[j, k]]
            renamed[y] = y
            for other, weight, is_log in others:
                if self.is_log[j]:
                    renamed[y] *= power(other, weight) if is_log else smooth("exp", weight * other)
                else:
                    renamed[y] += weight * (smooth("log", other) if is_log else other)
        for equation in range(equations):
            slopes = components(gradient(size, equation), size)
            in_w = [y * slope if is_log else slope for y, slope, is_log in zip(ys, slopes, self.is_log, strict=True)]
            for j, in_u in enumerate(_combined(self.shear.T, in_w)):
                renamed[slopes[j]] = in_u / renamed[ys[j]] if self.is_log[j] else in_u
                # A hedge reads x·∂v/∂x, in which x cancels.
                renamed |= {ys[j] * slopes[j]: in_u} if self.is_log[j] else {}
        return renamed

    def _dynamics(
        self, process: Process, drift: Expression, renamed: Mapping[Expression, Expression]
    ) -> tuple[Expression, tuple[tuple[Expression, ...], ...]]:
        """The drift and the diffusion of y, where x has that drift."""
        xs, in_u = components(state(process.dimension), process.dimension), []
        for x, is_log, parts in zip(xs, self.is_log, _by_factor(process, drift), strict=True):
            rate, *row = [substituted(part, {x: ONE}) for part in parts] if is_log else parts
            in_u.append([substituted(part, renamed) for part in (rate - _variance(row) * (is_log / 2), *row)])
        in_w = zip(*[_combined(self.shear, column) for column in zip(*in_u, strict=True)], strict=True)
        drifts, rows = [], []
        for y, is_log, (rate, *row) in zip(xs, self.is_log, in_w, strict=True):
            drifts.append(y * (rate + _variance(row) / 2) if is_log else rate)
            rows.append(tuple([y * entry if is_log else entry for entry in row]))
        return stack(drifts), tuple(rows)


def decorrelating(problem: Problem) -> Coordinates | None:
    """The coordinates that remove every strong correlation which a constant shear can; `None` if there is none."""
    process, size = problem.process, problem.process.dimension
    if size == 1 or process.diffusion.rows is None or problem.is_coupled or process.jumps or problem.has_events:
        return None
    least = tuning.DECORRELATED_IF_OBLIQUE if any(map(has_oblique_kink, amounts(problem))) else tuning.DECORRELATED_FROM
    if _are_weak(process.diffusion.rows, least):
        return None
    points = (np.array(process.start) + 0.01 * np.equal(process.start, 0)) * _TRIED_AT[:, :size]
    scale, *entries = evaluate_all(process.diffusion.expressions(), {TIME: problem.maturity / 2, state(size): points})
    rows = np.hstack(np.broadcast_arrays(*entries, points[:, :1])[:-1]).reshape(len(points), size, -1)
    rows = rows * scale[..., None]
    is_log, is_free = zip(*[_form_of(problem, i) for i in range(size)], strict=True)
    rows, shear = rows / np.where(is_log, points, 1.0)[..., None], np.eye(size)
    # A bounded factor must keep its axis. Of the others the most volatile go first, which keeps the shears small.
    sequence = sorted(range(size), key=lambda i: (is_free[i], -round(float(np.linalg.norm(rows[0, i])), _DECIMALS)))
    for j, i in combinations(sequence, 2):
        ratios = (rows[:, i] * rows[:, j]).sum(axis=1) / (rows[:, j] ** 2).sum(axis=1)
        ratio, shift = ratios[0].round(_DECIMALS), np.log(points[0, j]) if is_log[j] else points[0, j]
        is_usable = np.allclose(ratios, ratios[0]) and not (is_log[i] and abs(ratio * shift) > _LARGEST_SHIFT)
        if is_free[i] and is_usable and _correlation(rows[0, i], rows[0, j]) > least:
            rows[:, i] -= ratio * rows[:, j]
            shear[i] -= ratio * shear[j]
    return None if (shear == np.eye(size)).all() else Coordinates(is_log, shear)


def _are_weak(rows: Sequence[Sequence[Expression]], least: float) -> bool:
    """Whether the loadings are plain numbers with no correlation above the least; quick to tell."""
    if any(entry.names for row in rows for entry in row):
        return False
    loadings = np.array([[entry.data for entry in row] for row in rows])
    return all(_correlation(*pair) <= least for pair in combinations(loadings, 2))


def _correlation(one: Array, other: Array) -> float:
    """Its size, for two rows of the diffusion."""
    return float(abs(one @ other) / (np.sqrt((one @ one) * (other @ other)) or np.inf))


def _form_of(problem: Problem, factor: int) -> tuple[bool, bool]:
    """Whether a factor is proportional to itself, and whether in that form it may go anywhere."""
    process = problem.process
    x, (low, high) = pick(state(process.dimension), factor), process.bounds(factor)
    drift, *row = _by_factor(process, process.drift)[factor]
    clean = components(problem.clean_measure.drift, process.dimension)[factor] if problem.clean_measure else ZERO
    is_proportional = all(part == ZERO or degree_in(part, x) == 1 for part in (drift, clean, *row))
    if is_proportional and low in (0, -np.inf) and process.start[factor] > 0 and high == np.inf:
        return True, True
    return False, (low, high) == UNBOUNDED and not any(x in entry.walk() for entry in row)


def _by_factor(process: Process, drift: Expression) -> list[list[Expression]]:
    """Each factor's drift, and then its row of the diffusion."""
    noises, diffusion = range(process.noises), process.diffusion
    drifts = enumerate(components(drift, process.dimension))
    return [[rate, *[components(diffusion.entry(i, k))[0] for k in noises]] for i, rate in drifts]


def _combined(matrix: Array, parts: Sequence[Expression]) -> list[Expression]:
    return [total([weight * part for weight, part in zip(row, parts, strict=True)]) for row in matrix.tolist()]


def _variance(row: Sequence[Expression]) -> Expression:
    return total([entry * entry for entry in row])
