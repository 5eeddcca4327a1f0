"""Figures by leg and by bucket for a problem with events.

The adjoint gives those of the legs that cannot stop. It leaves out how a rate moves a boundary of exercise, so buckets
are bumped one by one on the same meshes, and so are the legs that may stop.
"""

from dataclasses import replace

import numpy as np

from core.engines.pde.equations.scalar import ScalarProblem
from core.engines.pde.grid.layout import Layout, plan
from core.engines.pde.known import sources_in
from core.engines.pde.outputs.parts import with_parts
from core.engines.pde.outputs.sensitivities import derivative
from core.engines.pde.pipeline import Result, solve_at_start
from core.engines.task import Task
from core.events import Stopping, merged
from core.expansion import BucketQuery, Bump, Outputs
from core.formulas.expression import Expression, piecewise
from core.formulas.piecewise import steps
from core.formulas.variables import TIME
from core.problem import CleanMeasure, Problem, Term
from core.solution import LegValue, Solution

# The move of a curve, and that of a quantity as a share of itself.
_STEP = 1e-4

# A leg's figures, and the error of its marginal.
_Found = tuple[LegValue, float]


def with_event_parts(task: Task, result: Result, solution: Solution) -> Solution:
    if legs := task.outputs.legs:
        plain = iter(_plain_legs(task, result))
        values, errors = zip(
            *[_stopping_leg(task, result, leg.stopping) if leg.stopping else next(plain) for leg in legs], strict=True
        )
        solution = replace(solution, legs=values, error_of=replace(solution.error_of, legs=errors))
    if query := task.outputs.buckets:
        layout = plan(
            ScalarProblem(task.problem), [time for time in query.times if time < task.problem.maturity]
        ).layout
        found = {bump.name: _buckets(task, result, layout, query, bump) for bump in query.bumps}
        figures, of_figures = ({name: pair[k] for name, pair in found.items()} for k in (0, 1))
        solution = replace(solution, buckets=figures, error_of=replace(solution.error_of, buckets=of_figures))
    return solution


def _plain_legs(task: Task, result: Result) -> list[_Found]:
    legs = tuple([leg for leg in task.outputs.legs if not leg.stopping])
    task = replace(task, outputs=Outputs(legs=legs))
    if legs and result.estimate.levels[-1].scalar.is_additive:
        task = replace(task, problem=replace(task.problem, stoppings=(), exercises_on_value=False))
        result = solve_at_start(task, may_change_state=False)
    solution = with_parts(task, result, result.solutions[0]) if legs else result.solutions[0]
    return list(zip(solution.legs or (), solution.error_of.legs or (), strict=True))


def _stopping_leg(task: Task, result: Result, leg: Stopping) -> _Found:
    """Its clean value is a solve of its own. For the marginal it is taken on the same meshes, whose errors cancel."""
    clean, finest = task.problem.clean_part(), result.estimate.levels[-1]
    alone = replace(clean, equations=(replace(clean.equations[0], payments=()),), stoppings=(leg,))
    (own,) = solve_at_start(replace(task, problem=alone, outputs=Outputs())).solutions
    if finest.scalar.is_additive:
        return LegValue(own.value, 0.0, own.numerical_error), 0.0
    bumped = [merged([*task.problem.stoppings, leg.scaled(step)]) for step in (_STEP, -_STEP)]
    up, down = ((sources_in(replace(task.problem, stoppings=each), None), finest.mesh.layout, None) for each in bumped)
    has_own_measure = task.problem.clean_measure is not None
    values, errors = derivative(task, result, (up, down), 2 * _STEP, lowest=int(not has_own_measure))
    marginal, error = values.item() - own.value * has_own_measure, errors.item() + own.numerical_error * has_own_measure
    return LegValue(own.value, marginal, own.numerical_error), error


def _buckets(
    task: Task, result: Result, layout: Layout, query: BucketQuery, bump: Bump
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    found = np.zeros((2, len(query.times) + 1))
    for bucket in range(1 + sum([time < task.problem.maturity for time in query.times])):
        pulse = piecewise(steps(query.times, [float(k == bucket) for k in range(len(query.times) + 1)]), TIME)
        moved = [_moved(task.problem, bump, pulse * (step / bump.width)) for step in (_STEP, -_STEP)]
        up, down = ((sources_in(each, None), layout, None) for each in moved)
        found[:, bucket] = np.ravel(derivative(task, result, (up, down), 2 * _STEP))
    return tuple(found[0].tolist()), tuple(found[1].tolist())


def _moved(problem: Problem, bump: Bump, share: Expression) -> Problem:
    """The problem with that share of the bump, in which all its parts are linear."""

    def moved(own: Expression, up: Expression, down: Expression) -> Expression:
        return own if up == down else own + share * (up - down)

    problems = (problem, bump.up, bump.down)
    equations, measures = [each.equations[0] for each in problems], [each.clean_part() for each in problems]
    terms = [
        Term(each[0].name, moved(*[term.rate for term in each]))
        for each in zip(*[e.terms for e in equations], strict=True)
    ]
    equation = replace(equations[0], terms=tuple(terms), discount=moved(*[each.discount for each in equations]))
    clean = problem.clean_measure and CleanMeasure(
        moved(*[each.process.drift for each in measures]), moved(*[each.equations[0].discount for each in measures])
    )
    process = replace(problem.process, drift=moved(*[each.process.drift for each in problems]))
    return replace(problem, process=process, equations=(equation,), clean_measure=clean)
