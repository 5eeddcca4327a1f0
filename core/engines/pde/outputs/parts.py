"""Marginals by leg and sensitivities by bucket, from one march of the adjoint.

For the whole solution the adjoint has the generator's slopes in its operator. For a numeric order it is a chain, the
recursion backwards: each iterate's density is fed by the slopes times that of the iterate after it. The series
takes the chain of its order too, and Newton's iteration the limit. They differ by less than the orders left out.

A leg's marginal is then the density at its date times its payoff, and a bucket the density times a source within it.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core.analysis.shifts import source_of
from core.arrays import Array
from core.engines.parts import PartRows
from core.engines.pde import tuning
from core.engines.pde.equations.linearisation import slope_in, slopes_in
from core.engines.pde.equations.scalar import field
from core.engines.pde.errors.richardson import errors_of_derivatives, extrapolated
from core.engines.pde.events.adjoint import density_of
from core.engines.pde.grid.levels import usable_levels
from core.engines.pde.grid.mesh import Mesh
from core.engines.pde.kernels import tables
from core.engines.pde.level import Level
from core.engines.pde.outputs.exposure import starting_masses
from core.engines.pde.pipeline import Result
from core.engines.pde.schemes import DAMPED_NEWTON, PICARD, Iteration
from core.engines.pde.stepping.adjoint import Density
from core.engines.pde.stepping.operators import Frozen
from core.engines.pde.stepping.payments import amount_on
from core.engines.task import Task
from core.errors import NotConverged, Unsupported
from core.formulas.expression import Expression
from core.problem import Equation, Payment, Problem
from core.solution import Solution

# Densities, each with the function whose weights it holds, and the iterate that the source of that function reads.
_Link = tuple[Density, Array, Array | None]


class _Parts:
    """The figures of `PartRows` on any level, less their known part, and the error of splitting steps into buckets."""

    def __init__(self, task: Task, result: Result) -> None:
        self.rows, query = PartRows.of(task.outputs), task.outputs.buckets
        self._sources, self._coordinates = result.estimate.levels[-1].sources, result.coordinates
        scalar, self._times = self._sources.scalar, np.array(query.times if query else ())
        legs = Equation(tuple([leg.payment for leg in task.outputs.legs]))
        self._legs: defaultdict[float, list[tuple[int, Payment]]] = defaultdict(list)
        for index, leg in enumerate(self._on_grid(replace(task.problem, equations=(legs,))).equations[0].payments):
            self._legs[leg.time].append((index, Payment(leg.time, scalar.by_component(leg.amount, 1)[0])))
        self._is_known = np.array([bool(leg.claims) for leg in task.outputs.legs], dtype=bool)
        bumps = query.bumps if query else ()
        shifts = [source_of(replace(each, up=self._on_grid(each.up), down=self._on_grid(each.down))) for each in bumps]
        self._linear = [scalar.rate_in(each.linear) for each in shifts[:1]]
        self._shifts = [scalar.rate_in(each.generator) for each in shifts]
        self._reads_clean = scalar.reads_clean or any("clean" in each.generator.names for each in shifts)
        (generator,) = scalar.generators
        self._slopes, self._in_clean = slopes_in(scalar, 0, generator), slope_in(generator, field(scalar.rows))

    def of_limit(self, level: Level, iteration: Iteration, tolerance: float) -> tuple[Array, Array]:
        if level.scalar.is_linear:
            return self._on(level, [level.linear_value()], is_limit=True)
        # The value may have taken the recursion's high orders from coarser levels alone.
        for each in dict.fromkeys([iteration, DAMPED_NEWTON]):
            if each.converged_order(level, tuning.TAIL_SHARE * tolerance) is not None:
                return self._on(level, [each.total(level, len(each.changes(level)) - 1)], is_limit=True)
        raise NotConverged("No iteration converges, so by_leg and buckets have no slopes or no error estimate.")

    def of_order(self, level: Level, order: int) -> tuple[Array, Array]:
        iterates = [level.linear_value()]
        for _ in range(order):
            iterates.append(PICARD.step(level, iterates[-1]))
        return self._on(level, iterates, is_limit=False)

    def _on(self, level: Level, iterates: Sequence[Array], is_limit: bool) -> tuple[Array, Array]:
        """For the last of the recursion's iterates from order 0 on; or, if it `is_limit`, for the only one."""
        mesh, clean = level.mesh, [level.clean_value()] if self._reads_clean else []
        is_reflected, has_own_measure = (
            level.scalar.problem.is_reflected,
            level.scalar.problem.clean_measure is not None,
        )
        start = starting_masses(level, iterates[-1] if is_reflected else None)
        plain = density_of(level.marcher_along(level.linear_value()), starting_masses(level) if is_reflected else start)
        if is_limit:
            frozen = None if level.scalar.is_linear else Frozen([iterates[0], *clean], with_slopes=True)
            chain: list[_Link] = [
                (density_of(level.marcher_along(iterates[0]), start, frozen), iterates[0], iterates[0])
            ]
        else:
            densities = [density_of(level.marcher_along(iterates[-1]), start) if is_reflected else plain]
            densities += [density_of(level.marcher_along(each)) for each in iterates[-2::-1]]
            chain = list(zip(densities, iterates[::-1], [*iterates[-2::-1], None], strict=True))
        of_clean = level.clean_marcher()
        of_clean = level.marcher_along(level.clean_value(), of_clean) if is_reflected else of_clean
        plain_clean = density_of(of_clean, starting_masses(level)) if has_own_measure else plain
        through_clean: list[_Link] = [(density_of(of_clean), clean[0], None)] if level.scalar.reads_clean else []
        legs, steps = np.zeros((3, len(self._is_known))), np.zeros((len(self._shifts), mesh.slices))
        known = level.known_value() if self._shifts else None
        for first, count in mesh.runs()[::-1]:
            for density in {plain, plain_clean} - {chain[0][0]}:
                density.march(first, count)
            self._march(level, (first, count), chain, through_clean, clean)
            whole = sum([density.masses for density, *_ in (*chain, *through_clean)])
            self._add_legs(legs, mesh, first, np.array([whole, plain.masses, plain_clean.masses]))
            if self._shifts:
                ends = first, min(count + 1, mesh.slices - first)
                steps[:, first : first + count] = self._by_step(level, ends, [*chain, *through_clean], clean)
                if known is not None:
                    steps[0, first : first + count] -= plain.by_step(self._run(level, self._linear[0], ends, [known]))
        figures, errors = np.zeros((2, self.rows.size))
        figures[self.rows.marginals] = legs[0] - np.where(self._is_known, legs[1], legs[2])
        figures[self.rows.cleans] = np.where(self._is_known, 0.0, legs[2])
        for rows, by_step in zip(self.rows.buckets, steps, strict=True):
            figures[rows], errors[rows] = _bucketed(mesh, by_step, self._times)
        return figures, errors

    def _march(
        self, level: Level, run: tuple[int, int], chain: list[_Link], through_clean: list[_Link], clean: list[Array]
    ) -> None:
        added, on_clean = None, np.zeros((run[1], level.mesh.nodes * level.regimes))
        for number, (density, _, read) in enumerate(chain):
            density.march(*run, added)
            if read is None:
                break
            if through_clean:
                on_clean += density.on_source * self._run(level, self._in_clean, run, [read, *clean])
            if number + 1 < len(chain):
                added, *on_slopes = [density.on_source * self._run(level, s, run, [read, *clean]) for s in self._slopes]
                for axis, weights in enumerate(on_slopes if self._sources.scalar.reads_gradient else ()):
                    added += level.mesh.transposed_slope(weights, axis, run[0])
        for density, *_ in through_clean:
            density.march(*run, on_clean)

    def _add_legs(self, legs: Array, mesh: Mesh, first: int, masses: Array) -> None:
        for time, due in self._legs.items():
            if 0 <= (step := mesh.slice_at(time) - 1 - first) < masses.shape[1]:
                in_any_regime = masses[:, step].reshape(len(masses), -1, mesh.nodes).sum(axis=1)
                for index, payment in due:
                    legs[:, index] = in_any_regime @ amount_on(mesh, self._sources, payment)

    def _by_step(self, level: Level, ends: tuple[int, int], links: list[_Link], clean: list[Array]) -> Array:
        steps = np.zeros((len(self._shifts), len(links[0][0].near)))
        for density, function, read in links:
            steps[0] += density.by_step(self._run(level, self._linear[0], ends, [function]))
            if read is not None:
                steps += [density.by_step(self._run(level, shift, ends, [read, *clean])) for shift in self._shifts]
        return steps

    def _run(self, level: Level, rate: Expression, run: tuple[int, int], fields: Sequence[Array]) -> Array:
        return level.in_regimes(self._sources.single(rate), run, fields)

    def _on_grid(self, problem: Problem) -> Problem:
        return self._coordinates.problem_in(problem) if self._coordinates else problem


def with_parts(task: Task, result: Result, solution: Solution) -> Solution:
    """On the levels of the solve, and on finer ones while a figure needs them and they are cheap."""
    parts, hierarchy, iteration = _Parts(task, result), result.estimate.levels[-1].hierarchy, result.scheme.limit
    levels, numbers, found = result.estimate.levels[-tuning.FEWEST_LEVELS[hierarchy.scalar.dimension] :], [], []
    order = _order_of_chain(task, iteration, levels[1])
    usable = usable_levels(
        hierarchy.scalar, hierarchy.plan, iteration.functions_held(0), result.scheme.stiffness_resolved
    )
    if order and order * max(levels[-1].mesh.size, tuning.MOST_NODES_FOR_PARTS) > tuning.MOST_NUMBERS:
        raise Unsupported("by_leg and buckets would pass the memory limit at this order; use a lower one, or auto")
    known, rounding = parts.rows.known(task.problem)
    finer = [number for number in usable if number > levels[-1].number]
    for level in map(hierarchy.level, [*[each.number for each in levels], *finer]):
        if order is None:
            figures, of_splitting = parts.of_limit(level, iteration, task.tolerance)
        else:
            figures, of_splitting = parts.of_order(level, order)
        numbers.append(level.number)
        found.append(figures[:, None])
        if len(found) >= len(levels):
            figures = extrapolated(numbers, found)[:, 0]
            errors = errors_of_derivatives(numbers, found, hierarchy.scalar.is_rough) + of_splitting + rounding
            is_enough = (errors <= parts.rows.allowed(figures, task.tolerance, task.problem.maturity)).all()
            if is_enough or level.mesh.size * level.scalar.copies > tuning.MOST_NODES_FOR_PARTS:
                break
    if order is not None:
        # What the orders leave out is measured on one level, as it is for the sensitivities.
        gaps = parts.of_limit(levels[1], iteration, task.tolerance)[0] - found[1][:, 0]
        errors += (1 + tuning.CLEAR_REMAINDER) * np.abs(gaps)
    return parts.rows.added_to(solution, figures + known, errors)


def _order_of_chain(task: Task, iteration: Iteration, level: Level) -> int | None:
    """`None` where the limit serves: from the order on at which the recursion has settled."""
    if not task.order or level.scalar.is_linear:
        return None if task.order is None else min(task.order, 1)
    settled = iteration.converged_order(level, tuning.REFERENCE_SHARE * task.tolerance)
    return None if task.scheme == "newton" or (settled and task.order > settled) else task.order


def _bucketed(mesh: Mesh, by_step: Array, times: Array) -> tuple[Array, Array]:
    """The sums between the times, and their errors from the steps that a time splits.

    Within a step the rate is taken as a line, with the slope that the neighbours in its period show. What that slope
    adds is the error too, with a margin for the first step, in which an exposure grows as the root of the time.
    """
    ends = mesh.clock[:, tables.TIME]
    lengths, middles = np.diff(ends), (ends[1:] + ends[:-1]) / 2
    rates, steps = by_step / lengths, np.arange(len(by_step))
    starts_period = np.isin(np.append(steps, len(steps)), [mesh.slice_at(time) for time in mesh.layout.breaks])
    before, after = steps - ~starts_period[:-1], steps + ~starts_period[1:]
    slopes = (rates[after] - rates[before]) / np.where(after > before, middles[after] - middles[before], 1.0)
    times = np.minimum(np.concatenate([[0.0], times, ends[-1:]]), ends[-1])
    step = np.minimum(np.searchsorted(ends, times, side="right") - 1, len(by_step) - 1)
    into = times - ends[step]
    tilts = slopes[step] * into * (into - lengths[step]) / 2
    sums = np.append(0.0, np.cumsum(by_step))[step] + rates[step] * into + tilts
    # Within one step the two ends err alike.
    errors = np.where(np.diff(step), np.abs(tilts[1:]) + np.abs(tilts[:-1]), np.abs(np.diff(tilts)))
    return np.diff(sums), tuning.SPLIT_STEP_SAFETY * errors
