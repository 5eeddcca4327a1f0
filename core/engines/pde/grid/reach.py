"""Where a normal or lognormal factor goes, with or without jumps: its mean path and how far it strays."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from core.engines.pde import tuning
from core.engines.pde.grid.axis import Chart, Path, offset_on
from core.engines.pde.kernels.meshing import LOG
from core.events import Move
from core.problem import Jumps


class Spreads(NamedTuple):
    """How far a factor strays.

    Standard deviations at the horizon and at the first date that needs resolving, and the reach down and up.
    """

    last: float
    first: float
    down: float
    up: float


class Periods(NamedTuple):
    """The spans between knots, in each of which the drift is intercept + growth·x and y has one variance rate."""

    times: list[float]
    intercepts: list[float]
    growths: list[float]
    variances: list[float]


def integral(times: Sequence[float], rates: Sequence[float], until: float) -> float:
    return sum([rate * (min(b, until) - a) for (a, b), rate in zip(pairwise(times), rates, strict=True) if a < until])


def mean_path(periods: Periods, chart: Chart, centre: float) -> Path:
    """Straight pieces through the mean at each knot, which is exact for a lognormal factor."""
    pieces, offset = [], 0.0
    for k, (start, end) in enumerate(pairwise(periods.times)):
        speed = growth = periods.growths[k]
        if chart.kind != LOG:
            log_growth = growth * (end - start)
            speed = (periods.intercepts[k] + growth * (centre + offset)) * (
                math.expm1(log_growth) / log_growth if log_growth else 1.0
            )
        pieces.append((start, offset, speed, 0.0, 0.0))
        offset += speed * (end - start)
    return tuple(pieces)


def followed_gain(jumps: Jumps, spread: float, horizon: float) -> float:
    """The mean growth by jumps, if the frame is to follow it: a straight line then stays exact at any time step.

    It must not if the paths without a jump matter and would carry their kink far across the frame.
    """
    gain = jumps.intensity * math.expm1(jumps.mean + jumps.volatility**2 / 2)
    return gain if jumps.intensity * horizon > tuning.MANY_JUMPS or abs(gain) * horizon < 3 * spread else 0.0


def with_jumps(spreads: Spreads, jumps: Jumps, frame: tuple[float, float], deviations: float) -> Spreads:
    """Each number of jumps reaches as far as leaves it the same tail probability as the diffusion alone has."""
    horizon, gain = frame
    expected = jumps.intensity * horizon
    if not expected:
        return spreads
    down = up = 0.0
    for count in range(int(expected + 12 * math.sqrt(expected)) + 20):
        log_chance = count * math.log(expected) - expected - math.lgamma(count + 1)
        if (allowance := deviations**2 + 2 * log_chance) > 0:
            variance, centre = spreads.last**2 + count * jumps.volatility**2, count * jumps.mean - gain * horizon
            reach = math.sqrt(allowance * variance) + variance / 2
            down, up = max(down, reach - centre), max(up, reach + centre)
    added = expected * (jumps.mean**2 + jumps.volatility**2) + (0.0 if gain else (expected * jumps.mean) ** 2)
    last = math.sqrt(spreads.last**2 + min(expected, 1.0) * added)
    # Detail as fine as the diffusion's is left only on the paths with few jumps.
    first = max(spreads.first or last / 8, last * min(expected / (4 * tuning.MANY_JUMPS), 1.0))
    return Spreads(last, first, max(down, spreads.down), max(up, spreads.up))


def after_moves(spreads: Spreads, moves: Sequence[Move], chart: Chart, path: Path, centre: float) -> Spreads:
    """With room below for falls that the frame does not follow."""

    def fall_from(y: float) -> float:
        lowest = y
        for move in moves:
            offset = offset_on(path, move.time)
            x = move.after(chart.state(lowest, offset))
            lowest = chart.coordinate(x) - offset if chart.kind == LOG else chart.coordinate(x - offset)
        return max(y - lowest, 0.0)

    of_median, of_lowest = fall_from(centre), fall_from(centre - spreads.down)
    if chart.kind == LOG:
        most = -math.log(tuning.LOWEST_AFTER_A_MOVE)
        of_median, of_lowest = min(of_median, tuning.FARTHEST_MEDIAN_FALL), min(of_lowest, most)
    last = math.hypot(spreads.last, of_median / 2)
    return spreads._replace(last=last, down=spreads.down + max(of_lowest, of_median) + last - spreads.last)
