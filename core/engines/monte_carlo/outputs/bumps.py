"""Pairs of problems whose difference is a sensitivity, made to suit sampling."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from core.analysis.dates import fixed_dates
from core.analysis.scales import typical_moves
from core.analysis.structure import is_stepwise_in_time
from core.arrays import Array
from core.engines.monte_carlo.formulas.tape import Tape
from core.engines.monte_carlo.rewriting import decoupled
from core.expansion import Bump
from core.formulas.expression import Expression, piecewise
from core.formulas.functions import positive_part, substituted
from core.formulas.piecewise import interpolant, steps
from core.formulas.variables import TIME, martingale_part, state
from core.problem import CleanMeasure, Diffusion, Problem, Term

# How far a bump moves the paths, in standard deviations. Where samples jump, a smaller one would miss the few that do.
REACH = 0.05

_WIDEST, _WIDTH_IF_UNMOVED = 2000.0, 100.0


def widened(base: Problem, bump: Bump) -> Bump:
    """The bump in the same direction, as far as `REACH`."""
    ours, (up, down) = _measures(base), (_measures(each) for each in (bump.up, bump.down))
    moves = typical_moves(base, base.maturity)[:, None]
    ratios = np.abs(up - down) / 2 / np.abs([moves + 0 * ours[0], moves / base.maturity + 0 * ours[0], ours[2]])
    largest = np.nan_to_num(ratios).max()
    factor = float(np.clip(REACH / largest, 1, _WIDEST)) if largest else _WIDTH_IF_UNMOVED
    return Bump(bump.name, _beyond(base, bump.up, factor), _beyond(base, bump.down, factor), factor * bump.width)


def time_decay(problem: Problem, is_wide: bool) -> Bump:
    """∂V/∂t as a bump. Starting a little later is the same as running the clock a little slower up to the first date.

    So the dates stay where they are, and both problems meet them on the same paths.
    """
    first, share = fixed_dates(problem)[0], REACH if is_wide else 1e-3
    later, earlier = (_started(decoupled(problem), first, side * share) for side in (1, -1))
    return Bump("theta", later, earlier, 2 * share * first)


def _started(problem: Problem, first: float, share: float) -> Problem:
    pace, root = (piecewise(steps([first], [each, 1.0]), TIME) for each in (1 - share, math.sqrt(1 - share)))
    clock = positive_part(TIME + piecewise(interpolant([0.0, first], [share * first, 0.0]), TIME))
    z = [martingale_part(problem.process.noises, index) for index in range(len(problem.equations))]

    def retimed(part: Expression) -> Expression:
        part = part if is_stepwise_in_time([part]) else substituted(part, {TIME: clock})
        return substituted(part, {each: each / root for each in z}) if "z" in part.names else part

    scale, *rates = map(retimed, _parts(problem))
    rows = problem.process.diffusion.rows
    if rows and any("t" in entry.names for entry in problem.process.diffusion.formulas()[1:]):
        rows = tuple([tuple(map(retimed, row)) for row in rows])
        problem = replace(problem, process=replace(problem.process, diffusion=Diffusion(scale, rows)))
    if jumps := problem.process.jumps:
        problem = replace(problem, process=replace(problem.process, jumps=replace(jumps, pace=pace)))
    return _with_parts(problem, [scale * root, *[rate * pace for rate in rates]], problem.process.start)


def _beyond(base: Problem, bumped: Problem, factor: float) -> Problem:
    parts = [a if a == b else a + factor * (b - a) for a, b in zip(_parts(base), _parts(bumped), strict=True)]
    start = [a + factor * (b - a) for a, b in zip(base.process.start, bumped.process.start, strict=True)]
    return _with_parts(base, parts, tuple(start))


def _measures(problem: Problem) -> Array:
    """The start, and the drift and the volatility there; by factor and at a few times."""
    process, times = problem.process, problem.maturity * np.linspace(0.01, 0.99, 16)
    start = np.array(process.start)[:, None]
    coefficients = Tape([process.drift, process.diffusion.scale])({TIME: times, state(len(start)): start})
    return np.array([each + 0 * start * times for each in (start, *coefficients)])


def _parts(problem: Problem) -> list[Expression]:
    """The scale of the diffusion, then every rate."""
    parts = [problem.process.diffusion.scale, problem.process.drift]
    for equation in problem.equations:
        parts += [equation.discount, equation.coupon, *[term.rate for term in equation.terms]]
    return parts + ([problem.clean_measure.drift, problem.clean_measure.discount] if problem.clean_measure else [])


def _with_parts(problem: Problem, parts: Iterable[Expression], start: tuple[float, ...]) -> Problem:
    take = iter(parts).__next__
    process = replace(
        problem.process, start=start, diffusion=Diffusion(take(), problem.process.diffusion.rows), drift=take()
    )
    equations = [
        replace(each, discount=take(), coupon=take(), terms=tuple([Term(term.name, take()) for term in each.terms]))
        for each in problem.equations
    ]
    clean = CleanMeasure(take(), take()) if problem.clean_measure else None
    return replace(problem, process=process, equations=tuple(equations), clean_measure=clean)
