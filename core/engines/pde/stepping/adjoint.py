"""The exact adjoint of the time stepper, which carries weights forward from the start."""

import numpy as np

from core.arrays import Array
from core.engines.pde.kernels.adi import WORK_ROWS, march_adjoint
from core.engines.pde.stepping.marching import Marcher
from core.engines.pde.stepping.operators import Frozen


class Density:
    """How much a figure at the start changes with one function, with its source and with its payments.

    It is marched run by run, from the first in time. After a run, `near` and `far` are the source's weights at both
    ends of each step, `on_source` their sum on each slice, and `masses` those of a payment at each step's far end.
    """

    def __init__(self, marcher: Marcher, start: Array | float = 0.0, frozen: Frozen | None = None) -> None:
        self._marcher, self._frozen = marcher, frozen
        self._work = np.zeros((WORK_ROWS + len(marcher.mesh.shape), marcher.mesh.nodes))
        self._work[0] = start
        self.near = self.far = self.masses = self.on_source = np.zeros((1, marcher.mesh.nodes))

    def march(self, first: int, count: int, added: Array | None = None) -> None:
        """`added` are the weights with which other sources read the function, by slice."""
        mesh, carried = self._marcher.mesh, self.far[-1]
        self.near, self.far, self.masses = out = np.empty((3, count, mesh.nodes))
        steps = self._marcher.transposed_steps(first, count, self._frozen)
        march_adjoint(out, steps, mesh.tables, first, np.zeros((0, 0)) if added is None else added, self._work)
        self.on_source = self.near + np.vstack([carried, self.far[:-1]])

    def by_step(self, rates: Array) -> Array:
        """What a source adds over each step of the run, from its values on those slices and on any next one."""
        count = len(self.near)
        integrals = np.einsum("kn,kn->k", self.near, rates[:count])
        integrals[: len(rates) - 1] += np.einsum("kn,kn->k", self.far[: len(rates) - 1], rates[1:])
        return integrals
