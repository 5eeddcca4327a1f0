"""How many time steps each period gets."""

import math
from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from core.engines.pde import tuning
from core.engines.pde.equations.scalar import ScalarProblem
from core.engines.pde.grid.axis import STILL, Axis
from core.engines.pde.grid.boundaries import is_bounded
from core.formulas.evaluation import evaluate_all
from core.formulas.variables import TIME

# Backward differences read every step's operator and source at its near end alone, as implicit steps do.
_ALL = 2**40


class Steps(NamedTuple):
    """A period's steps at level 1, the implicit ones of its Rannacher start, and θ of the Craig–Sneyd scheme."""

    number: int
    implicit: int
    theta: float


def steps_of(scalar: ScalarProblem, axes: Sequence[Axis], breaks: Sequence[float]) -> list[Steps]:
    density, theta = tuning.RESOLUTIONS[scalar.dimension].steps, 0.5
    if scalar.dimension > 1:
        correlation = _correlation(scalar, axes)
        across = (1.001 - correlation**2) ** -tuning.STEPS_BY_CORRELATION
        reverting = [(axis.reversion / tuning.FAST_REVERSION) ** tuning.STEPS_BY_REVERSION for axis in axes]
        density *= min(max(across, *reverting, 1.0), tuning.MOST_STEPS_FOR_SPLITTING)
        # The least θ that is stable damps most and errs least. These are the bounds for the modified Craig–Sneyd
        # scheme: ⅓ in two factors, and more in three as the correlation rises.
        theta = max(0.34, 2 * (2 * correlation + 1) / 13 if scalar.dimension == 3 else 0.0)
    has_events = scalar.problem.has_events
    if has_events:
        sweeps = [axis.path != STILL for i, axis in enumerate(axes) if is_bounded(scalar, i)]
        density *= tuning.STEPS_WITH_EVENTS * (tuning.STEPS_IF_SWEPT if any(sweeps) else 1.0)
    steps = []
    for start, end in pairwise(breaks):
        # The further off a period ends, the more its errors are smoothed on their way to the start.
        share = math.sqrt((end - start) / end) * (tuning.STEPS_AFTER_A_JUMP if end in scalar.jump_dates else 1)
        count = round(density * share + tuning.STEPS_ROUNDED_UP)
        if jumps := scalar.problem.process.jumps:
            count += int(tuning.STEPS_PER_JUMP * (1 + has_events) * jumps.intensity * (end - start))
        count = max(count, 1)
        # Steps that grow as τ² damp the finest modes, unless even the first is long for the smallest cell.
        first_step = (end - start) / breaks[-1] / count**2
        stiffness = max([2 * first_step * (axis.spread / (axis.width * axis.spacing)) ** 2 for axis in axes])
        implicit = 2 if stiffness > tuning.STIFF_FIRST_STEP and count > 1 else 1
        steps.append(Steps(count, _ALL if has_events else implicit, theta))
    return steps


def _correlation(scalar: ScalarProblem, axes: Sequence[Axis]) -> float:
    """The largest between two factors, a little way from the centre, where no diffusion vanishes on a bound."""
    states = [axis.chart.state(axis.inside(axis.centre + axis.spread / 2)) for axis in axes]
    inputs = {TIME: scalar.problem.maturity / 2, **dict(zip(scalar.factors, states, strict=True))}
    rows = np.reshape(evaluate_all([entry for row in scalar.diffusion for entry in row], inputs), (len(axes), -1))
    directions = np.nan_to_num(rows / np.linalg.norm(rows, axis=1, keepdims=True))
    return round(min(max([abs(float(a @ b)) for a, b in combinations(directions, 2)]), 1.0), 2)
