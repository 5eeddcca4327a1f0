"""What the engine cannot do."""

from core.engines.pde.equations.scalar import ScalarProblem
from core.engines.pde.equations.sources import Sources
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
