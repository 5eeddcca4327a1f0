"""Each named term's share of the adjustment: its discounted integral, as it entered the orders that were summed."""

import numpy as np

from core.arrays import Array
from core.engines.pde.extrapolation import extrapolated
from core.engines.pde.mesh import NO_WALLS
from core.engines.pde.readings import VALUE
from core.engines.pde.study import Study
from core.engines.pde.switches import switch_places
from core.formulas.expression import ZERO, Expression


def attribution(study: Study, equation: int) -> dict[str, float]:
    terms, levels = study.scalar.equations[equation].terms, study.refined.levels[-2:]
    shares = dict.fromkeys([term.name for term in terms], 0.0)
    active = [term for term in terms if term.rate != ZERO]
    if study.refined.order and active:
        figures = [_shares(study, equation, [term.rate for term in active], level) for level in levels]
        for term, share in zip(active, extrapolated(levels, figures).tolist(), strict=True):
            shares[term.name] += share
    rest = study.refined.terms[1:, equation, VALUE].sum().item() - sum(shares.values())
    if study.scalar.is_coupled:
        return shares | {"feedback": shares.get("feedback", 0.0) + rest}
    # High orders may come from coarser levels than the shares do, which leaves a rest within the numerical error.
    size = sum(map(abs, shares.values()))
    return {name: share + rest * abs(share) / size for name, share in shares.items()} if size else shares


def _shares(study: Study, equation: int, rates: list[Expression], level: int) -> Array:
    orders, order = study.orders, study.refined.order
    if study.task.scheme == "series":
        fields, programs = orders.series(level, order - 1), [orders.sources.series_share(r, order) for r in rates]
    else:
        fields = [study.readings.total(level, order - 1), *orders.clean(level)]
        programs = [orders.sources.single(rate) for rate in rates]
    heads = np.array([orders.marcher(level).accumulate(equation, program, fields)[:, 0] for program in programs])
    places = switch_places(orders, level, fields[0][:, 0]) if study.task.scheme == "series" else NO_WALLS[0]
    walls = (places, int(order > 1))
    return study.readings.read(level, heads, walls)[:, 0, VALUE, 0]
