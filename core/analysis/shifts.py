"""Bumps, in which a problem's parts are linear: as the source term that an adjoint weighs, and scaled to any size."""

from dataclasses import replace
from typing import NamedTuple

from core.expansion import Bump
from core.formulas.expression import ZERO, Expression, Operand
from core.formulas.functions import reduced
from core.formulas.variables import gradient, value
from core.problem import CleanMeasure, Problem, Term


class ShiftSource(NamedTuple):
    """What a unit shift adds to the equation of V, as rates.

    `linear` is the change of the drift times ∇v, less that of the discount times v. It acts on the iterate that is
    being solved for, and in the same way on the clean value. `generator` is the change of g, and acts on the iterate
    before.
    """

    linear: Expression
    generator: Expression


def source_of(bump: Bump) -> ShiftSource:
    """For a bump of a `BucketQuery`."""
    (up,), (down,), dimension = bump.up.equations, bump.down.equations, bump.up.process.dimension

    def change(higher: Expression, lower: Expression) -> Expression:
        return ZERO if higher == lower else (higher - lower) / bump.width

    drift = change(bump.up.process.drift, bump.down.process.drift)
    linear = reduced("sum", drift * gradient(dimension), dimension) - change(up.discount, down.discount) * value()
    return ShiftSource(linear, change(up.generator, down.generator))


def with_share_of(problem: Problem, bump: Bump, share: Operand) -> Problem:
    """The problem moved by a share of the bump's whole width. One that depends on time does not move the start."""

    def moved(own: Expression, up: Expression, down: Expression) -> Expression:
        return own if up == down else own + share * (up - down)

    problems = (problem, bump.up, bump.down)
    processes, equations = [each.process for each in problems], [each.equations[0] for each in problems]
    start, now = problem.process.start, 0.0 if isinstance(share, Expression) else share
    process = replace(
        problem.process,
        start=tuple(
            [x + now * (up - down) for x, up, down in zip(start, *[p.start for p in processes[1:]], strict=True)]
        ),
        drift=moved(*[each.drift for each in processes]),
        diffusion=replace(problem.process.diffusion, scale=moved(*[each.diffusion.scale for each in processes])),
    )
    by_term = zip(*[each.terms for each in equations], strict=True)
    terms = tuple([Term(each[0].name, moved(*[term.rate for term in each])) for each in by_term])
    equation = replace(equations[0], terms=terms, discount=moved(*[each.discount for each in equations]))
    measures = [each.clean_measure for each in problems if each.clean_measure]
    clean = problem.clean_measure and CleanMeasure(
        moved(*[each.drift for each in measures]), moved(*[each.discount for each in measures])
    )
    return replace(problem, process=process, equations=(equation,), clean_measure=clean)
