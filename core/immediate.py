"""Payments at time 0. They are worth their amount, and no adjustment acts on them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core.arrays import Array
from core.engines.task import Task
from core.errors import InvalidInput
from core.expansion import LegQuery
from core.formulas.evaluation import evaluate, evaluate_all
from core.formulas.expression import Expression, variable
from core.formulas.taylor import derivative
from core.formulas.variables import TIME, state
from core.problem import Problem
from core.solution import Exposure, FigureErrors, LegValue, Order, Paths, Rung, Solution


def split_immediate(problem: Problem) -> Problem:
    """The problem without its payments at time 0."""
    if not any(equation.payments and equation.payments[0].time == 0 for equation in problem.equations):
        return problem
    equations = [replace(each, payments=tuple([p for p in each.payments if p.time > 0])) for each in problem.equations]
    return replace(problem, equations=tuple(equations))


def worthless(task: Task, engine: str) -> tuple[Solution, ...]:
    """The solution of a problem with no time left and nothing to pay."""
    process, outputs = task.problem.process, task.outputs
    flat, count = (0.0,) * process.dimension, outputs.paths
    orders = (Order(0.0, (0.0,) * process.noises, 0.0),) * ((task.order or 0) + 1)
    blank = Solution(orders, flat, flat, 0.0, 0.0, task.tolerance, engine, task.scheme)
    names = [bump.name for bump in outputs.bumps] + ["theta"] * outputs.time_decay
    blank = replace(blank, sensitivities=dict.fromkeys(names, 0.0) or None)
    if outputs.spots:
        blank = replace(blank, ladder=tuple([Rung(spot, 0.0, 0.0, 0.0, 0.0) for spot in outputs.spots]))
    if count:
        x = np.tile(process.start, (count, 1, 1))
        blank = replace(blank, paths=Paths(np.zeros(1), x, np.zeros((count, 1)), np.zeros((count, 1, process.noises))))
    if outputs.exposure:
        nothing = (0.0,) * len(outputs.exposure.times)
        blank = replace(blank, exposure=Exposure(outputs.exposure.times, nothing, nothing, nothing, 0.0))
    if query := outputs.buckets:
        blank = replace(blank, buckets={bump.name: (0.0,) * (len(query.times) + 1) for bump in query.bumps})
    solutions = []
    for equation in task.problem.equations:
        shares = {term.name: 0.0 for term in equation.terms} if outputs.attribution else None
        exact = FigureErrors(orders[0].z, flat, flat, shares, blank.sensitivities, buckets=blank.buckets)
        solutions.append(replace(blank, attribution=shares, error_of=exact))
    return tuple(solutions)


def with_immediate(solutions: tuple[Solution, ...], problem: Problem, later: Problem) -> tuple[Solution, ...]:
    """The solutions of the `later` part of a problem, with what it pays at once added to order 0."""
    return tuple(
        _with_amount(solution, whole.payments[0].amount, problem) if whole.payments != rest.payments else solution
        for solution, whole, rest in zip(solutions, problem.equations, later.equations, strict=True)
    )


def with_immediate_legs(solution: Solution, legs: Sequence[LegQuery], problem: Problem) -> Solution:
    """The solution has the figures of the later legs alone. The others are put back in their places."""
    if all(leg.payment.time for leg in legs):
        return solution
    later = zip(solution.legs or (), solution.error_of.legs or (), strict=True)
    now = {TIME: np.zeros(1), state(problem.process.dimension): np.array(problem.process.start)}
    values, errors = zip(
        *[
            next(later) if leg.payment.time else (LegValue(evaluate(leg.payment.amount, now).item(), 0.0), 0.0)
            for leg in legs
        ],
        strict=True,
    )
    return replace(solution, legs=values, error_of=replace(solution.error_of, legs=errors))


def _with_amount(solution: Solution, amount: Expression, problem: Problem) -> Solution:
    process = problem.process
    start = np.array(process.start)
    values, delta, gamma = _with_slopes(amount, start, np.eye(process.dimension))
    value = float(values[0])
    scale, *entries = evaluate_all(process.diffusion.expressions(), {TIME: 0.0, state(process.dimension): start})
    z = delta * scale @ np.reshape(entries, (process.dimension, -1)) if entries else delta * scale
    first = solution.orders[0]
    by_volatility = first.by_volatility_order and (first.by_volatility_order[0] + value, *first.by_volatility_order[1:])
    first = Order(first.value + value, tuple((first.z + z).tolist()), first.error, first.cached, by_volatility)
    paths = solution.paths
    if paths:
        at_start = (paths.times == 0)[:, None]
        paths = replace(paths, v=paths.v + value * at_start[:, 0], z=paths.z + z * at_start)
    return replace(
        solution,
        orders=(first, *solution.orders[1:]),
        delta=tuple((solution.delta + delta).tolist()),
        gamma=solution.gamma and tuple((solution.gamma + gamma).tolist()),
        ladder=solution.ladder and tuple([_rung_with_amount(rung, amount, start) for rung in solution.ladder]),
        paths=paths,
    )


def _rung_with_amount(rung: Rung, amount: Expression, start: Array) -> Rung:
    figures = _with_slopes(amount, np.array([rung.spot, *start[1:]]), np.eye(1, len(start)))
    value, delta, gamma = (float(figure[0]) for figure in figures)
    return replace(rung, value=rung.value + value, delta=rung.delta + delta, gamma=rung.gamma + gamma)


def _with_slopes(amount: Expression, point: Array, directions: Array) -> list[Array]:
    """The amount at a point, and its first two derivatives along each direction."""
    x, direction = state(len(point)), variable("direction", len(point))
    slope = derivative(amount, {x: direction})
    inputs = {TIME: np.zeros(1), x: point, direction: directions}
    figures = evaluate_all((amount, slope, derivative(slope, {x: direction})), inputs)
    if not np.isfinite(figures[0]).all():
        raise InvalidInput("terminal", f"is not finite at t = 0, x = {point.tolist()[:5]}")
    return [np.broadcast_to(figure[..., 0], len(directions)) for figure in figures]
