"""The one entry to the engines."""

import math
from collections.abc import Callable
from dataclasses import astuple, replace
from functools import partial

import numpy as np

from core.allocation import reconciled
from core.analysis import closed_form
from core.analysis.obstacles import require_room
from core.analysis.structure import is_linear
from core.cash_flows import RatePart
from core.deadline import Deadline
from core.engines import rates
from core.engines.choice import ENGINES, solve_with
from core.engines.figures import rough_figures
from core.engines.rates.figures import default_share
from core.engines.task import Task
from core.errors import InvalidInput, NotConverged, Unsupported
from core.expansion import Bump, Expansion, Outputs
from core.formulas.expression import ZERO
from core.immediate import split_immediate, with_immediate, with_immediate_legs, worthless
from core.one_factor import OnePrice, suits_the_grid
from core.problem import Diffusion, Problem, Term
from core.ranges import Range
from core.solution import ExerciseBoundary, Solution
from core.store import NoStore, Store
from core.tolerance import bounded_error, default_tolerance, following_the_adjustment, relaxed

_DEFAULT_EXPANSION = Expansion()
_NO_OUTPUTS = Outputs()

# The first solve shows the gross adjustment, unless that is lost in its error; then the second does.
_MOST_SOLVES = 3

# The share of sampling's three digits that it can reach on the adjustment of a leg that may stop.
_SAMPLING_REACH = 0.005

_Route = Callable[[], tuple[Solution, ...]]


def solve(
    problem: Problem,
    expansion: Expansion = _DEFAULT_EXPANSION,
    store: Store | None = None,
    *,
    outputs: Outputs = _NO_OUTPUTS,
    deadline: Deadline | None = None,
) -> Solution:
    """V and Z of a problem with one equation, by order, with an error for every figure.

    Values and tolerances are in the currency of the payments, and times in years. The `store` keeps lower orders for
    later solves. Raises `InvalidInput` for a wrong field, `Unsupported` where no engine can do what is asked,
    `NotConverged` where the solution blows up or the tolerance is out of reach, and `DeadlineExceeded`.
    """
    if len(problem.equations) != 1:
        raise InvalidInput("equations", "solve takes one equation; use solve_system")
    return solve_system(problem, expansion, store, outputs=outputs, deadline=deadline)[0]


def solve_system(
    problem: Problem,
    expansion: Expansion = _DEFAULT_EXPANSION,
    store: Store | None = None,
    *,
    outputs: Outputs = _NO_OUTPUTS,
    deadline: Deadline | None = None,
) -> tuple[Solution, ...]:
    """As `solve`, with a solution for each equation."""
    Range(*problem.process.bounds(0)).require_each(outputs.spots, "outputs.spots")
    try:
        solutions = _reviewed_solutions(problem, expansion, store, outputs, deadline)
    except (NotConverged, Unsupported) as refusal:
        # A volatility typed as 20 is a common cause.
        for warning in problem.warnings:
            refusal.add_note(f"{warning.code}: {warning.message}")
        raise
    if problem.warnings:
        return tuple([replace(each, warnings=(*problem.warnings, *each.warnings)) for each in solutions])
    return solutions


def warm_up() -> None:
    """Compile or load every kernel now, so that no solve waits for it."""
    closed_form.warm_up()
    for engine in ENGINES.values():
        engine.warm_up()
    rates.warm_up()


def _reviewed_solutions(
    problem: Problem, expansion: Expansion, store: Store | None, outputs: Outputs, deadline: Deadline | None
) -> tuple[Solution, ...]:
    """In all the factors of the problem's model."""
    embedding = problem.embedding
    try:
        solutions = _routed(problem, expansion, store, outputs, deadline)
    except NotConverged as refusal:
        if embedding:
            refusal.orders = embedding.rotated_orders(refusal.orders)
        raise
    if embedding:
        return (embedding.expanded(_reviewed(embedding.rotated(solutions[0]), problem, expansion)),)
    return tuple([_reviewed(solution, problem, expansion) for solution in solutions])


def _routed(
    problem: Problem, expansion: Expansion, store: Store | None, outputs: Outputs, deadline: Deadline | None
) -> tuple[Solution, ...]:
    """A problem with rates may go to the general engines, if its only factor is one price.

    Legs on a price that may stop go to the general grid or to the paths, and to the other if the first refuses them.
    """

    def as_given(problem: Problem, outputs: Outputs, expansion: Expansion) -> tuple[Solution, ...]:
        if problem.has_margin and not problem.rates:
            return (_to_the_adjustment(problem, expansion, store, outputs, deadline),)
        return _solutions(problem, expansion, store, outputs, deadline)

    def as_one_price(rates: RatePart, expansion: Expansion) -> tuple[Solution, ...]:
        ordinary = OnePrice(problem, rates, outputs)
        solution = _to_the_adjustment(ordinary.problem, expansion, store, ordinary.outputs, deadline)
        return (ordinary.with_whole_legs(solution),)

    engine, rates, on_paths = expansion.engine, problem.rates, problem.on_paths
    if rates and suits_the_grid(problem, outputs, engine):
        if engine or not rates.stoppings:
            return as_one_price(rates, expansion)
        by_grid = partial(as_one_price, rates, replace(expansion, engine="pde"))
        return _either(by_grid, partial(as_given, problem, outputs, replace(expansion, engine="monte_carlo")))
    if not on_paths or engine not in (None, "monte_carlo"):
        return as_given(problem, outputs, expansion)

    def by_paths() -> tuple[Solution, ...]:
        return as_given(*on_paths(outputs), replace(expansion, engine="monte_carlo"))

    if engine:
        return by_paths()
    by_grid = partial(as_given, problem, outputs, replace(expansion, engine="pde"))
    return _either(by_paths, by_grid) if _is_for_paths(problem, expansion) else _either(by_grid, by_paths)


def _is_for_paths(problem: Problem, expansion: Expansion) -> bool:
    """Whether they go first. A grid with events takes seconds in three factors, but can meet a tight tolerance."""
    reach = _SAMPLING_REACH * default_tolerance(problem, sampling=True)
    return problem.process.dimension > 2 and (is_linear(problem) or (expansion.tolerance or math.inf) >= reach)


def _either(first: _Route, second: _Route) -> tuple[Solution, ...]:
    """Raises `Unsupported` with both reasons."""
    try:
        return first()
    except Unsupported as refusal:
        reason = str(refusal)
    try:
        return second()
    except Unsupported as refusal:
        raise Unsupported(f"{reason} {refusal}") from None


def _to_the_adjustment(
    problem: Problem, expansion: Expansion, store: Store | None, outputs: Outputs, deadline: Deadline | None
) -> Solution:
    """On the general engines, with the default tolerance of those for rates: a share of the gross adjustment."""
    if expansion.tolerance or is_linear(problem):
        return _solutions(problem, expansion, store, outputs, deadline)[0]
    with_shares, loosest = replace(outputs, attribution=True), math.inf
    for _ in range(_MOST_SOLVES):
        (solution,) = _solutions(problem, expansion, store, with_shares, deadline, loosest)
        gross, error = sum(map(abs, (solution.attribution or {}).values())), bounded_error(solution, expansion.order)
        loosest = following_the_adjustment(solution.tolerance, gross, default_share(problem))
        # An engine that missed one tolerance would do no better for a tighter one.
        if not loosest < error <= solution.tolerance:
            break
    if not outputs.attribution:
        solution = replace(solution, attribution=None, error_of=replace(solution.error_of, attribution=None))
    return replace(solution, tolerance=loosest)


def _solutions(
    problem: Problem,
    expansion: Expansion,
    store: Store | None,
    outputs: Outputs,
    deadline: Deadline | None,
    loosest: float = math.inf,
) -> tuple[Solution, ...]:
    """A default tolerance is at most the `loosest`."""
    later = _prepared(problem, expansion)
    scheme = expansion.scheme or ("recursive" if expansion.order is None else "series")
    has_default_tolerance = expansion.tolerance is None
    has_default_scheme = expansion.scheme is None and expansion.order is None
    legs, outputs = outputs.legs, _prepared_outputs(outputs, expansion)

    def task_for(engine: str) -> Task:
        tolerance = expansion.tolerance or min(default_tolerance(problem, sampling=engine == "monte_carlo"), loosest)
        means = (expansion.seed, outputs, store or NoStore(), deadline or Deadline())
        return Task(later, expansion.order, scheme, tolerance, *means, has_default_tolerance, has_default_scheme)

    solutions: tuple[Solution, ...]
    if problem.rates:
        # On either engine the default follows the adjustment, from sampling's three digits down.
        solutions = (rates.solve(expansion.engine, task_for("monte_carlo")),)
    elif problem.maturity > 0:
        solutions = solve_with(expansion.engine, task_for)
    else:
        require_room(problem, np.zeros(1), np.array([[problem.process.start]]))
        solutions = worthless(task_for(expansion.engine or "pde"), expansion.engine or "pde")
    solutions = with_immediate(solutions, problem, later)
    if legs or outputs.by_leg or outputs.buckets:
        solutions = (reconciled(with_immediate_legs(solutions[0], legs, problem), problem),)
    return (_with_every_right(solutions[0], outputs),) if outputs.exercise_boundary else solutions


def _with_every_right(solution: Solution, outputs: Outputs) -> Solution:
    """A leg that is never exercised early has a boundary with no times."""
    found = {leg: ExerciseBoundary(leg, (), (), (), ()) for leg, _ in outputs.rights}
    found |= {each.leg: each for each in solution.exercise_boundary or ()}
    return replace(solution, exercise_boundary=tuple([found[leg] for leg in sorted(found)]))


def _prepared_outputs(outputs: Outputs, expansion: Expansion) -> Outputs:
    """With the bumped problems prepared, and without the legs that are paid at once."""

    def prepared(bumps: tuple[Bump, ...]) -> tuple[Bump, ...]:
        return tuple([replace(b, up=_prepared(b.up, expansion), down=_prepared(b.down, expansion)) for b in bumps])

    if not (outputs.bumps or outputs.buckets or outputs.legs):
        return outputs
    buckets = outputs.buckets and replace(outputs.buckets, bumps=prepared(outputs.buckets.bumps))
    legs = tuple([leg for leg in outputs.legs if leg.payment.time])
    return replace(outputs, bumps=prepared(outputs.bumps), buckets=buckets, legs=legs)


def _prepared(problem: Problem, expansion: Expansion) -> Problem:
    """The problem with ε applied, and without what it pays at once or its notes, which would enter cache keys."""
    if problem.warnings or problem.embedding or problem.has_margin or problem.on_paths:
        problem = replace(problem, warnings=(), embedding=None, has_margin=False, on_paths=None)
    problem = split_immediate(problem)
    if (epsilon := expansion.generator_epsilon) != 1:
        equations = [
            replace(equation, terms=tuple([Term(term.name, term.rate * epsilon) for term in equation.terms]))
            for equation in problem.equations
        ]
        problem = replace(problem, equations=tuple(equations))
    if problem.is_coupled:
        epsilon, feedback = expansion.feedback_epsilon, problem.diffusion_feedback
        scale = feedback.scale * epsilon if feedback else ZERO
        feedback = Diffusion(scale, feedback.rows) if feedback and scale != ZERO else None
        problem = replace(problem, drift_feedback=problem.drift_feedback * epsilon, diffusion_feedback=feedback)
    return problem


def _reviewed(solution: Solution, problem: Problem, expansion: Expansion) -> Solution:
    """The solution with its last warnings. Raises `NotConverged` if it is not finite, or not accurate enough."""
    _require_finite(solution)
    was_refined = expansion.tolerance is None and expansion.order is None
    rough = rough_figures(solution, problem, was_refined) if problem.maturity else ()
    if expansion.tolerance is None:
        solution = relaxed(solution, problem, expansion.order)
    if expansion.order is None and not solution.converged:
        raise NotConverged(
            f"After {len(solution.orders) - 1} orders on the {solution.engine} engine the numerical error is "
            f"{solution.numerical_error:.1e} and the truncation error {solution.truncation_error:.1e}, against a "
            f"tolerance of {solution.tolerance:.1e}. Ask for a looser tolerance, or for a numeric order.",
            solution.orders,
        )
    return replace(solution, warnings=(*solution.warnings, *rough)) if rough else solution


def _require_finite(solution: Solution) -> None:
    finite = tuple([o for o in solution.orders if math.isfinite(o.value + o.error + sum(o.z))])
    figures = [solution.numerical_error, solution.truncation_error, *solution.error_of.z]
    for each in (solution, solution.error_of):
        figures += [*each.delta, *(each.gamma or ()), *(each.attribution or {}).values()]
        figures += [*(each.sensitivities or {}).values(), *map(sum, (each.buckets or {}).values())]
    figures += [sum(astuple(rung)) for rung in solution.ladder or ()]
    figures += [
        *[leg.clean + leg.marginal + leg.clean_error for leg in solution.legs or ()],
        *(solution.error_of.legs or ()),
    ]
    if len(finite) < len(solution.orders) or not math.isfinite(sum(figures)):
        raise NotConverged("The solution is not finite: it blows up, or overflows, before the maturity.", finite)
