"""How accurate the figures beside the value must be, and the warning for those that are not.

A figure's error is set against the larger of the figure itself and a typical size, so that a gamma which passes
through zero asks for no endless work. A typical greek changes the value by a given amount over a typical move.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np

from core.analysis.scales import size_of, typical_moves
from core.arrays import Array
from core.engines.task import Task
from core.problem import Problem
from core.solution import Notice, Solution

# What the default tolerance aims at: for delta and gamma, and for a share beside the gross sum of all shares.
GREEK_PRECISION, _SHARE_PRECISION = 0.01, 0.005

_ROUGH = 0.02

# An at-the-money option moves by about this share of its notional over one standard deviation.
_TYPICAL_SHARE = 0.1

# Shares whose gross sum is below this part of the typical amount are judged against that part.
_LEAST_GROSS = 0.01

# The relative bias of a sensitivity's difference quotient, whose step is at most a thousandth of its input's scale.
_QUOTIENT_BIAS = 1e-5

# Among many sampled greeks some are near 0 by chance. They are judged against this share of the others.
_OF_ITS_KIND = 0.25

# With many factors, a warning lists only the roughest.
_MOST_NAMED = 8

_Key = TypeVar("_Key")

# Figures, and their errors.
_Pairs = tuple[Sequence[float], Sequence[float]]

# A figure's name, the figure, its error, and the error over what it is set against.
_Judged = tuple[str, float, float, float]


def shortfall(task: Task, greeks: _Pairs, shares: _Pairs) -> float:
    """The largest error over what the default tolerance allows it. `greeks` are the deltas and then any gammas."""
    of_greeks = [ratio for *_, ratio in _greeks(task.problem, task.tolerance, greeks, GREEK_PRECISION)]
    of_shares = max(shares[1], default=0.0) / _gross(shares[0], task.tolerance)
    return max(max(of_greeks, default=0.0) / GREEK_PRECISION, of_shares / _SHARE_PRECISION)


def greeks_of(solution: Solution) -> _Pairs:
    """The deltas and then any gammas."""
    return solution.delta + (solution.gamma or ()), solution.error_of.delta + (solution.error_of.gamma or ())


def error_of_quotient(slope: Array, rounding: float, width: float) -> Array:
    """That of a closed form's difference quotient. Most of the `rounding` is the same on both sides, and cancels."""
    return _QUOTIENT_BIAS * abs(slope) + rounding / (100 * width)


def summing_to(
    total: float, shares: Mapping[_Key, float], errors: Mapping[_Key, float]
) -> tuple[dict[_Key, float], dict[_Key, float]]:
    """Shares that were computed apart from their sum, each moved in proportion to its error; and the larger errors."""
    weights = {name: errors[name] if share else 0.0 for name, share in shares.items()}
    gap, whole = total - math.fsum(shares.values()), sum(weights.values()) or 1.0
    moves = {name: gap * weights[name] / whole for name in shares}
    moved = {name: shares[name] + moves[name] for name in shares}
    return moved, {name: errors[name] + abs(moves[name]) for name in shares}


def rough_figures(solution: Solution, problem: Problem, was_refined: bool) -> tuple[Notice, ...]:
    """The warning that names each figure whose error is over 2% of both itself and its typical size.

    Where the figures `was_refined` to the default tolerance, that is the typical amount for delta, gamma and the
    shares, as it was for the refining.
    """
    rough = sorted(
        [each for each in _judged(solution, problem, was_refined) if each[3] > _ROUGH], key=lambda each: -each[3]
    )
    if not rough:
        return ()
    listed = ", ".join(f"{name} is {figure:.3g} ± {error:.2g}" for name, figure, error, _ in rough[:_MOST_NAMED])
    more = f", and {len(rough) - _MOST_NAMED} more" if len(rough) > _MOST_NAMED else ""
    return (Notice("rough_figure", f"Some figures are less accurate than 2%: {listed}{more}. See error_of."),)


def _judged(solution: Solution, problem: Problem, was_refined: bool) -> Iterator[_Judged]:
    of, ladder = solution.error_of, solution.ladder or ()
    others = [*zip(*greeks_of(solution), strict=True), *zip(solution.z, of.z, strict=True)]
    has_outputs = solution.attribution or solution.sensitivities or solution.legs or solution.buckets or ladder
    if not (has_outputs or any(error > _ROUGH * abs(figure) for figure, error in others)):
        return
    notional = _TYPICAL_SHARE * (size_of(problem) or 1.0)
    amount, time = solution.tolerance if was_refined else notional, problem.maturity
    yield from _greeks(problem, amount, greeks_of(solution), _ROUGH, _OF_ITS_KIND * (solution.engine == "monte_carlo"))
    for i, rung in enumerate(ladder):
        move = typical_moves(problem, time)[0].item()
        yield _one(f"ladder.{i}.delta", rung.delta, rung.delta_error, amount / move)
        yield _one(f"ladder.{i}.gamma", rung.gamma, rung.gamma_error, amount / move / move)
    for i, (figure, error) in enumerate(zip(solution.z, of.z, strict=True)):
        yield _one(f"z.{i}", figure, error, notional / math.sqrt(time))
    for name, share in (shares := solution.attribution or {}).items():
        yield _one(f"attribution.{name}", share, (of.attribution or {})[name], _gross(list(shares.values()), amount))
    for name, figure in (solution.sensitivities or {}).items():
        typical = notional / time if name == "theta" else notional * time
        yield _one(f"sensitivities.{name}", figure, (of.sensitivities or {})[name], typical)
    marginals = [leg.marginal for leg in solution.legs or ()]
    yield from _parts("legs.{}.marginal", marginals, of.legs or (), _LEAST_GROSS * amount)
    for name, parts in (solution.buckets or {}).items():
        yield from _parts(f"buckets.{name}.{{}}", parts, (of.buckets or {})[name], _LEAST_GROSS * notional * time)


def _parts(name: str, figures: Sequence[float], errors: Sequence[float], least: float) -> Iterator[_Judged]:
    """The parts of a whole, whose typical size is that of the largest."""
    typical = max([least, *map(abs, figures)])
    for index, (figure, error) in enumerate(zip(figures, errors, strict=True)):
        yield _one(name.format(index), figure, error, typical)


def _greeks(problem: Problem, amount: float, greeks: _Pairs, precision: float, of_kind: float = 0.0) -> list[_Judged]:
    """Those that are not within the precision of themselves, which spares most solves the typical moves.

    A typical greek is worth the amount over a typical move or, if more, a share of what those of its kind are worth.
    """
    doubtful = [(i, f, e) for i, (f, e) in enumerate(zip(*greeks, strict=True)) if e > precision * abs(f)]
    if not doubtful:
        return []
    moves, found = typical_moves(problem, problem.maturity), []
    units = np.array([moves, moves**2])[: len(greeks[0]) // len(moves)]
    worth = np.sqrt(np.mean((np.reshape(greeks[0], units.shape) * units) ** 2, axis=1, keepdims=True))
    typical = (np.fmax(amount, of_kind * worth) / units).ravel().tolist()
    for i, figure, error in doubtful:
        is_gamma, factor = divmod(i, len(moves))
        found.append(_one(f"{'gamma' if is_gamma else 'delta'}.{factor}", figure, error, typical[i]))
    return found


def _one(name: str, figure: float, error: float, typical: float) -> _Judged:
    return name, figure, error, error / (max(abs(figure), typical) or 1.0)


def _gross(shares: Sequence[float], amount: float) -> float:
    return max(sum(map(abs, shares)), _LEAST_GROSS * amount)
