"""What the engine cannot do, and how long it would take."""

import numpy as np

from core.analysis.structure import is_linear
from core.engines.pde import tuning
from core.engines.pde.equations.coordinates import decorrelating
from core.engines.pde.equations.scalar import ScalarProblem
from core.engines.pde.equations.sources import Sources
from core.engines.pde.grid.layout import plan
from core.engines.pde.known import sources_in
from core.engines.pde.schemes import SERIES
from core.engines.task import Task

MOST_FACTORS = 3
# With events, each takes about as long as three prices for each curve.
_MOST_BUCKETS = 60


def objection(task: Task) -> str | None:
    problem, outputs = task.problem, task.outputs
    if problem.process.dimension > MOST_FACTORS:
        return f"it takes at most {MOST_FACTORS} factors"
    if outputs.paths and problem.process.jumps:
        return "it simulates no paths with jumps"
    if outputs.exposure and (len(problem.equations) > 1 or "x" in problem.clean_part().equations[0].discount.names):
        return "exposure needs one equation, with a discount rate that does not depend on the state"
    if problem.has_events and (reason := _objection_to_events(task)):
        return reason
    # Order 2 is so seldom past the limit that it is left for the solve to find.
    if task.scheme == "series" and (problem.is_reflected or (task.order or 0) > 2):
        return SERIES.objection(Sources(ScalarProblem(problem)), 1 if task.order is None else task.order)
    return None


def _objection_to_events(task: Task) -> str | None:
    problem, outputs = task.problem, task.outputs
    if any(each.factor for each in problem.stoppings):
        return "it takes barriers and early exercise on the first asset alone"
    if problem.obstacle and problem.is_coupled and outputs.attribution:
        return "it cannot tell the share of feedback from that of an obstacle; leave out the attribution"
    if problem.process.dimension > 1 and any(stopping for _, stopping in outputs.rights):
        return "it gives an exercise boundary only where the price is the one factor"
    if outputs.buckets and sum([time < problem.maturity for time in outputs.buckets.times]) >= _MOST_BUCKETS:
        return f"here it finds buckets one by one, so at most {_MOST_BUCKETS} may lie before the maturity"
    bumps = (*outputs.bumps, *(outputs.buckets.bumps if outputs.buckets else ()))
    is_additive = all(is_linear(each) and not each.clean_measure for each in (problem, *[bump.up for bump in bumps]))
    most = tuning.MOST_STOPPINGS[problem.process.dimension > 1]
    if len(problem.stoppings) > most and (outputs.exposure or not is_additive):
        return (
            f"it keeps a function for each set of live legs, so with adjustments or exposure it takes at most {most} "
            "different barriers and rights to exercise under this model"
        )
    return None


@np.errstate(all="ignore")
def expected_seconds(task: Task) -> float:
    """Those of one core, from the size of the planned grid alone."""
    scalar, outputs = sources_in(task.problem, decorrelating(task.problem)).scalar, task.outputs
    solves = 1 + len(outputs.spots) + tuning.COST_OF_SENSITIVITIES * bool(outputs.bumps)
    solves += tuning.COST_OF_PARTS * bool(outputs.legs or outputs.buckets)
    solves += tuning.COST_OF_SHARES * outputs.attribution + tuning.COST_OF_EXPOSURE * bool(outputs.exposure)
    solves *= tuning.COST_IF_LINEAR if scalar.is_linear else 1.0
    return solves * plan(scalar).layout.nodes(4) * tuning.SECONDS_PER_NODE[scalar.dimension]
