"""What the engine cannot do, and how long it would take."""

import numpy as np

from core.engines.pde import tuning
from core.engines.pde.equations.coordinates import decorrelating
from core.engines.pde.equations.scalar import ScalarProblem
from core.engines.pde.equations.sources import Sources
from core.engines.pde.grid.layout import plan
from core.engines.pde.known import sources_in
from core.engines.pde.schemes import SERIES
from core.engines.task import Task

MOST_FACTORS = 3


def objection(task: Task) -> str | None:
    problem, outputs = task.problem, task.outputs
    if problem.process.dimension > MOST_FACTORS:
        return f"it takes at most {MOST_FACTORS} factors"
    if outputs.paths and problem.process.jumps:
        return "it simulates no paths with jumps"
    if outputs.exposure and (len(problem.equations) > 1 or "x" in problem.clean_part().equations[0].discount.names):
        return "exposure needs one equation, with a discount rate that does not depend on the state"
    # Order 2 is so seldom past the limit that it is left for the solve to find.
    if task.scheme == "series" and task.order and task.order > 2:
        return SERIES.objection(Sources(ScalarProblem(problem)), task.order)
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
