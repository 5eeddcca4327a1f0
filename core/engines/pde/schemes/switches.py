"""Switching boundaries: where the generator changes branch at time 0. No term is smooth across one."""

from core.arrays import Array
from core.engines.pde.grid.mesh import NO_BOUNDARIES, writable
from core.engines.pde.kernels.crossings import crossings
from core.engines.pde.level import Level


def switching_boundaries(level: Level, first_slice: Array) -> Array:
    """On a line, counted in cells, when the function that the generator reads has this first slice."""
    if level.scalar.dimension > 1 or not len(level.sources.kinks[1]):
        return NO_BOUNDARIES[0]
    program, knots = level.sources.kinks
    arguments = level.mesh.run(program, 0, 1, [first_slice[:, None], *level.clean_values()])
    return crossings(arguments, knots, writable(first_slice[0]))
