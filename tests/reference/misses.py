"""How far each figure of an answer lies from its true value, and how well its error estimate covers that."""

from typing import NamedTuple

from tests.reference.pricing import answer, with_errors


class Figure(NamedTuple):
    """`miss` is the true error over the stated one, and `relative` the true error over the figure."""

    name: str
    miss: float
    relative: float


def answered(case):
    return answer(case.route, case.request)


def figures_of(case, result):
    """Each figure of the answer against its true value, less what that is itself uncertain by. The value is first."""
    truths = case.simulated() if case.simulated else _of_reference(case) if case.reference else _truths(case)
    given = with_errors(result) | _exposure(result)
    return [
        Figure(name, error / max(given[name][1], 1e-300), error / max(abs(true), 1e-300))
        for name, (true, doubt) in truths.items()
        if name in given and not (case.ignored and case.ignored in name)
        for error in [max(abs(given[name][0] - true) - doubt, 0.0)]
    ]


def _exposure(result):
    profile = result.get("exposure")
    names = ("epe", "ene", "pfe") if profile else ()
    return {f"exposure.{name}.{i}": (each, profile["error"]) for name in names for i, each in enumerate(profile[name])}


def _of_reference(case):
    """A sampled reference is allowed four standard errors, since its own one miss in twenty would count otherwise."""
    result = answer("price", case.reference)
    allowed = 2 if result["engine"] == "monte_carlo" else 1
    return {name: (figure, allowed * error) for name, (figure, error) in with_errors(result).items()}


def _truths(case):
    truth = case.value(*case.start)
    found = {"value": (truth, 1e-10 * (1 + abs(truth)))}
    for i, step in enumerate(case.steps):

        def moved(x, i=i):
            return case.value(*case.start[:i], x, *case.start[i + 1 :])

        fine, coarse = (derivatives(moved, case.start[i], each) for each in (step, 2 * step))
        for degree, name in enumerate(("delta", "gamma")):
            doubt = abs(fine[degree] - coarse[degree]) + 1e-14 * (1 + abs(truth)) / step ** (1 + degree)
            found[f"{name}.{i}"] = fine[degree], doubt
    return found | {name: (true, 1e-8 * abs(true)) for name, true in (case.others or {}).items()}


def derivatives(function, x, step):
    """The first two, by five-point differences."""
    far_down, down, here, up, far_up = (function(x + k * step) for k in range(-2, 3))
    slope = (8 * (up - down) - (far_up - far_down)) / (12 * step)
    return slope, (16 * (up + down) - (far_up + far_down) - 30 * here) / (12 * step**2)
