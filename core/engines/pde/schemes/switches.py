"""Switching boundaries: where the generator changes branch at time 0. No term is smooth across one."""

import numpy as np

from core.arrays import Array
from core.engines.pde.level import Level


def switching_boundaries(level: Level, first_slice: Array) -> Array:
    """On a line, counted in cells, when the function that the generator reads has this first slice."""
    sources, found = level.sources, [np.empty(0)]
    for switch in sources.switches if level.scalar.dimension == 1 else ():
        argument = level.mesh.run(sources.single(switch.args[0]), 0, 1, [first_slice[:, None], *level.clean_values()])
        gaps = argument[0, 0] - np.array(switch.data.knots)[:, None]
        above = gaps > 0
        knots, cells = np.nonzero(above[:, 1:] != above[:, :-1])
        before, rises = gaps[knots, cells], gaps[knots, cells + 1] - gaps[knots, cells]
        # Rounding alone makes no switch.
        found.append((cells - before / rises)[np.abs(rises) > 1e-10 * np.abs(first_slice[0, cells])])
    return np.concatenate(found)
