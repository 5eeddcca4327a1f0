"""A payment's amount on the nodes of a mesh.

The tape integrates a kink across its cell along each axis. That is exact for a kink in one factor, but one that runs
across the axes keeps an error that depends on how it meets the nodes, which no extrapolation removes. Such an amount is
sampled on a finer mesh, and what cubic interpolation from the nodes misses there is handed back to the nodes, so that
its first four moments are kept.
"""

import numpy as np

from core.analysis.structure import has_oblique_kink
from core.arrays import Array
from core.engines.pde import tuning
from core.engines.pde.equations.sources import Sources
from core.engines.pde.grid.mesh import Mesh
from core.engines.pde.kernels import tables
from core.engines.pde.stepping.interpolation import along, cubic_matrix
from core.problem import Payment


def amount_on(mesh: Mesh, sources: Sources, payment: Payment) -> Array:
    """By node."""
    amount, dimension = _sampled(mesh, sources, payment), len(mesh.shape)
    if dimension == 1 or not has_oblique_kink(payment.amount):
        return amount.ravel()
    ratios = tuning.OVERSAMPLING_A_JUMP if payment.time in sources.scalar.jump_dates else tuning.OVERSAMPLING
    ratio = min(ratios[dimension], int((tuning.MOST_OVERSAMPLED_NODES / mesh.nodes) ** (1 / dimension)))
    if ratio < 2:
        return amount.ravel()
    fine, interpolated, restrictions = Mesh(mesh.layout, mesh.level * ratio), amount, []
    missed = _sampled(fine, sources, payment)
    for axis in range(dimension):
        coarse_nodes, fine_nodes = (each.axes[axis, tables.NODE, : each.shape[axis]] for each in (mesh, fine))
        # Both meshes lie on one lattice, but an open edge moves out with the level.
        first, last = (np.abs(fine_nodes - coarse_nodes[end]).argmin() for end in (0, -1))
        missed = missed[(slice(None),) * axis + (slice(first, last + 1),)]
        places = np.arange(last + 1 - first) / ratio
        interpolated = along(axis, cubic_matrix(coarse_nodes, fine_nodes[first : last + 1], places), interpolated)
        restrictions.append(cubic_matrix(np.arange(0.0, len(coarse_nodes)), places, places).T / ratio)
    # An axis that the factor does not move along is not smoothed, and a formula may be undefined between the nodes.
    missed = np.nan_to_num(missed - interpolated, posinf=0.0, neginf=0.0)
    for axis, restriction in enumerate(restrictions):
        is_smoothed = mesh.sizes[axis, tables.SMOOTHS]
        missed = (
            along(axis, restriction, missed) if is_smoothed else missed.take(range(0, missed.shape[axis], ratio), axis)
        )
    return (amount + missed).ravel()


def _sampled(mesh: Mesh, sources: Sources, payment: Payment) -> Array:
    return mesh.run(sources.payment(payment), mesh.slice_at(payment.time), 1).reshape(mesh.shape)
