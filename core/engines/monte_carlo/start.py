"""The process at its start: Z from the gradient, and the direction of the noise that matters most."""

from collections.abc import Callable
from functools import partial

import numpy as np

from core.arrays import Array
from core.engines.monte_carlo.flows import Flows
from core.engines.monte_carlo.formulas.tape import Inputs
from core.engines.monte_carlo.laws.matrix import DiffusionMatrix
from core.engines.monte_carlo.noise import Noise
from core.engines.monte_carlo.picard import repeated
from core.engines.task import Task
from core.formulas.variables import TIME, state
from core.problem import Problem, Process

_SCOUTS = 64


def starting_z(process: Process) -> Callable[[Array], Array]:
    """The map from columns of gradients at the start to columns of Z."""
    return partial(DiffusionMatrix(process.diffusion).martingale_part, _start(process))


def leading_direction(problem: Problem, flows: Flows, task: Task) -> Array:
    """The unit vector of Brownian moves that changes the payments most: the first principal axis of their Z."""
    process = problem.process
    direction = np.full(process.noises, process.noises**-0.5)
    if process.noises == 1:
        return direction
    starts = repeated(np.array(process.start), _SCOUTS)
    slopes = flows.sample(np.zeros(_SCOUTS), starts, Noise((0,), task.deadline), with_slopes=True)[0, 0, 1:]
    z = starting_z(process)(slopes)
    z = z / np.abs(z).max()
    turned = z[:, np.abs(z).sum(axis=0).argmax()] + z.mean(axis=1)
    for _ in range(4):
        turned = np.einsum("rn,n->r", z, np.einsum("r,rn->n", turned, z))
    turned /= np.linalg.norm(turned)
    return turned if np.isfinite(turned).all() else direction


def _start(process: Process) -> Inputs:
    return {TIME: np.zeros(1), state(process.dimension): np.array(process.start)[:, None]}
