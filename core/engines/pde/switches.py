"""Where the generator switches at time 0. A term is not smooth there, so it is read from one side.

Order 1 jumps in its third derivative, and each order of the series one derivative sooner. From order 2 on, the node
next to a switch carries the correction of its impulse, and is skipped too.
"""

import numpy as np

from core.arrays import Array
from core.engines.pde.orders import Orders


def switch_places(orders: Orders, level: int, head: Array) -> Array:
    """On a line, counted in cells, when the function read by the generator has this first slice."""
    sources, found = orders.sources, [np.empty(0)]
    for switch in sources.switches if orders.scalar.dimension == 1 else ():
        argument = orders.mesh(level).run(sources.single(switch.args[0]), 0, 1, [head[:, None], *orders.clean(level)])
        gaps = argument[0, 0] - np.array(switch.data.knots)[:, None]
        above = gaps > 0
        knots, cells = np.nonzero(above[:, 1:] != above[:, :-1])
        before, rises = gaps[knots, cells], gaps[knots, cells + 1] - gaps[knots, cells]
        # Rounding alone makes no switch.
        found.append((cells - before / rises)[np.abs(rises) > 1e-10 * np.abs(head[0, cells])])
    return np.concatenate(found)
