"""Who is to blame for a number that is not finite."""

from collections.abc import Mapping, Sequence

import numpy as np

from core.engines.monte_carlo.formulas.tape import Inputs, Tape
from core.errors import InvalidInput, NotConverged
from core.formulas.expression import Expression
from core.formulas.variables import SOLUTION_NAMES, TIME

BLOW_UP = "The samples are not finite: the solution blows up, or overflows, before the maturity."

_SHOWN = 4


def require_finite(parts: Mapping[str, Sequence[Expression]], inputs: Inputs) -> None:
    """Raise for the first field whose formula is undefined somewhere; failing one, for an overflow."""
    for field, roots in parts.items():
        for root, values in zip(roots, Tape(roots)(inputs), strict=True):
            variables = sorted([node for node in root.walk() if node.op == "variable"], key=lambda node: node.data)
            undefined = np.isnan(values).any(axis=-2)
            if undefined.any() and all(np.abs(inputs[each]).max() < 1e100 for each in variables):
                where = np.unravel_index(undefined.argmax(), undefined.shape)
                place = ", ".join(_shown(each, inputs, undefined.shape, where) for each in variables)
                raise InvalidInput(field, f"is not finite at {place}, {_advice(root)}")
    raise NotConverged(BLOW_UP)


def _shown(variable: Expression, inputs: Inputs, shape: tuple[int, ...], where: tuple[np.intp, ...]) -> str:
    by_component = [inputs[TIME]] if variable == TIME else np.moveaxis(inputs[variable], -2, 0)
    numbers = ", ".join(f"{np.broadcast_to(each, shape)[where]:.4g}" for each in by_component[:_SHOWN])
    more = ", …" if variable.size > _SHOWN else ""
    return f"{variable.data[0]} = " + (numbers if variable.size == 1 else f"[{numbers}{more}]")


def _advice(root: Expression) -> str:
    if root.names & SOLUTION_NAMES:
        return "which a sampled estimate of the solution can reach; define it there too, with max or where"
    return "which the paths reach; define it there, or give a domain"
