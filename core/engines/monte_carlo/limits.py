"""What the engine cannot do, and what it does quickly."""

from core.analysis.structure import has_jumps, reads
from core.analysis.transport import is_carried_past_a_kink
from core.engines import pde
from core.engines.monte_carlo.laws.exact import exact_law
from core.engines.task import Task
from core.errors import Unsupported
from core.expansion import Outputs
from core.formulas.variables import SOLUTION_NAMES

_SERIES_ORDER = 2
_MOST_SPOTS = 50

# The chance of no jump at all must not underflow.
_MOST_JUMPS = 600


def objection(task: Task) -> str | None:
    if (jumps := task.problem.process.jumps) and jumps.intensity * task.problem.maturity > _MOST_JUMPS:
        return f"it takes at most {_MOST_JUMPS} expected jumps"
    if task.outputs.paths:
        return "it gives no paths, since it knows the solution only at the start"
    if len(task.outputs.spots) > _MOST_SPOTS:
        return f"it samples again for each spot, and takes at most {_MOST_SPOTS}"
    if task.scheme == "series" and (task.order is None or task.order > _SERIES_ORDER):
        return f"its series stops at order {_SERIES_ORDER}; the recursive scheme goes further"
    if (
        task.scheme == "series"
        and task.order == _SERIES_ORDER
        and has_jumps(task.problem.perturbations(), SOLUTION_NAMES)
    ):
        return "order 2 of the series has an impulse where the generator jumps in v or z; the recursive scheme has none"
    if is_carried_past_a_kink(task.problem):
        return "the generator carries the state past a kink that its paths never reach"
    return _objection_to_feedback(task) if task.problem.is_coupled else None


def is_quick(task: Task) -> bool:
    """Whether three digits take well under a second: order 0 is known in part, or the paths take exact steps."""
    try:
        return not objection(task) and bool(task.problem.known or exact_law(task.problem))
    except Unsupported:
        return False


def _objection_to_feedback(task: Task) -> str | None:
    problem = task.problem
    if problem.diffusion_feedback is None:
        is_iterate = task.scheme == "recursive" and task.order
        return 'with feedback it gives the series, or the whole solution with order "auto"' if is_iterate else None
    reads_clean = reads(problem, "clean")
    if task.scheme != "series" or len(problem.equations) > 1 or task.outputs != Outputs() or reads_clean:
        return "with feedback into the diffusion it gives the series of one equation, and no outputs"
    if pde.objection(task):
        return "with feedback into the diffusion it takes the lower orders from the pde engine, which cannot give them"
    return None
