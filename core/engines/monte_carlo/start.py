"""The process at its start: Z from the gradient, and the directions of the noise that matter most."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from core.analysis.closed_form import ClosedForm
from core.arrays import Array
from core.deadline import Deadline
from core.engines.monte_carlo.flows import Flows
from core.engines.monte_carlo.formulas.tape import Inputs
from core.engines.monte_carlo.laws.matrix import DiffusionMatrix
from core.engines.monte_carlo.noise import Directions, Noise
from core.formulas.variables import TIME, state
from core.problem import Problem, Process

# Paths that look for a direction, unless they would take more than so many nanoseconds.
_SCOUTS, _MOST_SCOUTING = 64, 0.3e9

# A book's hedge changes as its legs expire, so it has a direction for each of so many periods.
_PERIODS = 16


def repeated(start: Sequence[float] | Array, count: int) -> Array:
    """One state as the start of so many samples."""
    return np.broadcast_to(np.asarray(start)[None, :, None], (1, len(start), count))


def starting_z(process: Process) -> Callable[[Array], Array]:
    """The map from columns of gradients at the start to columns of Z."""
    return partial(DiffusionMatrix(process.diffusion).martingale_part, _start(process))


def leading_directions(problem: Problem, flows: Flows, known: Sequence[ClosedForm]) -> tuple[Directions, Directions]:
    """Those in which the Brownian motion most changes the sampled payments, and the whole of order 0 at each time."""
    process, maturity = problem.process, problem.maturity
    paid = whole = np.zeros((process.noises, 1))
    if process.noises > 1:
        z_of = starting_z(process)
        if not flows.is_empty and _SCOUTS * flows.work(0, with_slopes=True) < _MOST_SCOUTING:
            scouts = np.zeros(_SCOUTS), repeated(process.start, _SCOUTS), Noise((0,), range(0), Deadline())
            paid = whole = _principal_axis(z_of(flows.sample(*scouts, with_slopes=True)[0, 0, 1:]))
        for form in known:
            times = (np.arange(_PERIODS) + 0.5) * (maturity / _PERIODS)
            whole = paid + z_of(form.at(times, repeated(process.start, _PERIODS)[0], 1)[1:])
    return Directions.along(_units(paid), maturity), Directions.along(_units(whole), maturity)


def _principal_axis(z: Array) -> Array:
    """The first principal axis of some columns by power iteration, with the size of their parts along it."""
    scale = np.abs(z).max()
    z = z / scale
    axis = z[:, np.abs(z).sum(axis=0).argmax()] + z.mean(axis=1)
    for _ in range(4):
        axis = np.einsum("rn,n->r", z, np.einsum("r,rn->n", axis, z))
    axis /= np.linalg.norm(axis)
    along = np.einsum("r,rn->n", axis, z)
    return np.nan_to_num(axis[:, None] * (scale * np.copysign(np.sqrt(np.mean(along**2)), along.sum())))


def _units(vectors: Array) -> Array:
    """Each column with length 1. One that has no direction takes the diagonal."""
    units = vectors / np.abs(vectors).max(axis=0)
    units = np.where(np.isfinite(units).all(axis=0), units, 1.0)
    return units / np.linalg.norm(units, axis=0)


def _start(process: Process) -> Inputs:
    return {TIME: np.zeros(1), state(process.dimension): np.array(process.start)[:, None]}
