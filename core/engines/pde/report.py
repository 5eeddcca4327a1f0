"""From an estimate to the solutions."""

from collections.abc import Mapping

import numpy as np

from core.analysis.scales import starting_diffusion
from core.arrays import Array
from core.engines.figures import summing_to
from core.engines.pde.errors.estimate import Estimate
from core.engines.pde.errors.truncation import Truncation
from core.engines.pde.level import LINEAR, OTHER, VALUE
from core.engines.pde.schemes import Scheme
from core.engines.task import EXERCISE, FEEDBACK, Task
from core.solution import FigureErrors, Order, Solution

_Named = Mapping[str, float]


def solution_of(task: Task, scheme: Scheme, estimate: Estimate, truncation: Truncation, equation: int) -> Solution:
    """That of one equation, with its attribution if it is asked for."""
    scalar, diffusion = estimate.levels[-1].scalar, starting_diffusion(task.problem.process)
    errors, first_gamma = estimate.errors[-1] + truncation.figures, 1 + scalar.dimension
    sums, of_sums = estimate.terms[:, equation].sum(axis=0).tolist(), errors[equation].tolist()
    shares, of_shares = _attribution(task, estimate, truncation, equation) if task.outputs.attribution else (None, None)
    of_z = _z(estimate, errors, equation, np.abs(diffusion)).tolist()
    return Solution(
        orders_of(task, scheme, estimate, equation, diffusion),
        delta=tuple(sums[1:first_gamma]),
        gamma=tuple(sums[first_gamma:]),
        numerical_error=estimate.errors[-1, equation, VALUE].item(),
        truncation_error=truncation.figures[equation, VALUE].item(),
        tolerance=task.tolerance,
        engine="pde",
        scheme=task.scheme,
        attribution=shares,
        error_of=FigureErrors(tuple(of_z), tuple(of_sums[1:first_gamma]), tuple(of_sums[first_gamma:]), of_shares),
    )


def orders_of(
    task: Task, scheme: Scheme, estimate: Estimate, equation: int, diffusion: Array | None = None
) -> tuple[Order, ...]:
    """One equation's terms. An order is `cached` if nothing of it had to be computed.

    A closed form's figures owe nothing to a finer level that a higher order may add, so there any stored one counts.
    """
    hierarchy = estimate.levels[-1].hierarchy
    computed = hierarchy.computed
    cached = [k not in computed.get(scheme.label(k) if k else LINEAR, ()) for k in range(estimate.order + 1)]
    if hierarchy.known:
        cached[0] = LINEAR in hierarchy.fetched and OTHER not in computed
    diffusion = starting_diffusion(task.problem.process) if diffusion is None else diffusion
    z = map(tuple, _z(estimate, estimate.terms, equation, diffusion).tolist())
    values, errors = (each[:, equation, VALUE].tolist() for each in (estimate.terms, estimate.errors[:-1]))
    orders = tuple(map(Order, values, z, errors, cached))
    # A linear problem is solved at order 0 alone.
    vanishing = (task.order or 0) - estimate.order if estimate.levels[-1].scalar.is_linear else 0
    return orders + (Order(0.0, (0.0,) * diffusion.shape[1], 0.0, cached[0]),) * vanishing if vanishing else orders


def _z(estimate: Estimate, figures: Array, equation: int, diffusion: Array) -> Array:
    """From figures whose last axes run over rows and figures, to Z with a last axis over Brownian motions."""
    scalar = estimate.levels[-1].scalar
    if scalar.is_coupled:
        return figures[..., scalar.z_rows(equation), VALUE]
    return figures[..., equation, 1 : 1 + scalar.dimension] @ diffusion


def _attribution(task: Task, estimate: Estimate, truncation: Truncation, equation: int) -> tuple[_Named, _Named]:
    """Each named term's share of the adjustment, and its error."""
    scalar = estimate.levels[-1].scalar
    named = [(number, term.name) for number, each in enumerate(scalar.equations) for term in each.terms]
    found = zip(named, estimate.shares.tolist(), (estimate.share_errors + truncation.shares).tolist(), strict=True)
    shares: dict[str, float] = {}
    errors: dict[str, float] = {}
    for (number, name), share, error in found:
        if number == equation:
            shares[name], errors[name] = shares.get(name, 0.0) + share, errors.get(name, 0.0) + error
    adjustment = estimate.terms[1:, equation, VALUE].sum().item()
    if scalar.is_coupled or task.problem.is_reflected:
        rest = FEEDBACK if scalar.is_coupled else EXERCISE
        of_adjustment = estimate.errors[[0, -1], equation, VALUE].sum() + truncation.figures[equation, VALUE]
        errors[rest] = of_adjustment.item() + sum(errors.values())
        return shares | {rest: shares.get(rest, 0.0) + adjustment - sum(shares.values())}, errors
    # Newton's operator is not the one under which the shares are integrated, so on a mesh the two differ a little.
    return summing_to(adjustment, shares, errors) if task.scheme == "newton" else (shares, errors)
