"""One Bermudan swaption with credit and funding adjustments, by finite differences. It shares no code with `core`.

The curve is flat, both sides of the swap pay once a year, and close-out is at the adjusted value. The scheme is
Crank-Nicolson's in the risk-neutral x, started by implicit steps after each date. A swap that has been entered keeps
the x at which its running coupon was set as a second state, so nothing of the path is approximated.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_banded
from scipy.optimize import brentq


@dataclass
class Deal:
    """A `payer` of 1 pays the fixed rate and one of −1 receives it. `cash` has other amounts, by whole year.

    V is discounted at r plus the `asset_spread` where it is positive, and plus the `debt_spread` where it is negative.
    """

    expiries: list[int]
    maturity: int
    fixed_rate: float
    payer: int = 1
    quantity: int = 1
    is_cash: bool = False
    on_value: bool = False
    cash: dict[int, float] = field(default_factory=dict)
    asset_spread: float = 0.0
    debt_spread: float = 0.0
    rate: float = 0.03
    reversion: float = 0.04
    volatility: float = 0.009
    notional: float = 1e6


class Result(NamedTuple):
    """The `figures` are the clean value, the adjustment, delta and gamma.

    `boundaries` are by expiry: the short rates at which exercise begins or ends.
    """

    figures: np.ndarray
    boundaries: dict[int, np.ndarray]


def extrapolated(deal, nodes=100, steps=12):
    """From two grids by Richardson's rule; and the size of what that added, which is well above its own error."""
    coarse, fine = solved(deal, nodes, steps), solved(deal, 2 * nodes, 2 * steps)
    added, bounds, doubts = (fine.figures - coarse.figures) / 3, {}, {}
    for year, own in fine.boundaries.items():
        if len(own) == len(coarse.boundaries[year]):
            move = (own - coarse.boundaries[year]) / 3
            bounds[year], doubts[year] = own + move, np.abs(move)
    return Result(fine.figures + added, bounds), Result(np.abs(added), doubts)


def solved(deal, nodes, steps):
    """With so many nodes to either side of 0, and steps a year."""
    grid = _Grid(deal, nodes, steps)
    x, sign = grid.x, np.sign(deal.quantity)
    # The Bermudan's own clean value; and V while it waits, once it has gone, and once its swap has been entered.
    clean, waiting, gone, entered = np.zeros((4, len(x)))
    boundaries = {}
    for year in range(max([deal.maturity, *deal.cash]), 0, -1):
        if year in deal.expiries:
            swap = grid.swap(year)
            taken = swap + gone if deal.is_cash else entered
            gain = sign * (taken - waiting if deal.on_value else swap - clean)
            boundaries[year] = deal.rate + np.array(_roots(x, gain))
            clean, waiting = _either(sign * (swap - clean), swap, clean), _either(gain, taken, waiting)
        waiting, gone, entered = (each + deal.cash.get(year, 0.0) for each in (waiting, gone, entered))
        clean = grid.year(clean[:, None], year, is_clean=True)[:, 0]
        waiting, gone = grid.year(np.column_stack([waiting, gone]), year).T
        if deal.is_cash or year > deal.maturity:
            entered = gone
        elif year > deal.expiries[0]:
            entered = grid.with_coupon(entered, year)
    near, step = waiting[nodes - 1 : nodes + 2], x[1] - x[0]
    clean = clean[nodes] + sum(amount * np.exp(-deal.rate * year) for year, amount in deal.cash.items())
    greeks = (near[2] - near[0]) / (2 * step), (near[2] - 2 * near[1] + near[0]) / step**2
    return Result(np.array([clean, near[1] - clean, *greeks]), boundaries)


class _Grid:
    def __init__(self, deal, nodes, steps):
        self.deal, self.steps = deal, steps
        last = max([deal.maturity, *deal.cash])
        self.x = np.linspace(-6.0, 6.0, 2 * nodes + 1) * np.sqrt(self.y(last))

    def y(self, t):
        return self.deal.volatility**2 * self.b(2 * t) / 2

    def b(self, t):
        return -np.expm1(-self.deal.reversion * t) / self.deal.reversion

    def bond(self, t, length, x):
        return np.exp(-self.deal.rate * length - self.b(length) * x - self.b(length) ** 2 * self.y(t) / 2)

    def swap(self, t):
        deal = self.deal
        bonds = [self.bond(t, length, self.x) for length in range(1, deal.maturity - t + 1)]
        return deal.quantity * deal.payer * deal.notional * (1 - bonds[-1] - deal.fixed_rate * sum(bonds))

    def with_coupon(self, later, year):
        """A year earlier, with the coupon that is set then. Each node reads the solution for its own fixing."""
        deal, count = self.deal, len(self.x)
        # The solution is smooth in the fixing, so every fourth node's is solved and the rest are interpolated.
        fixings = self.x[::4]
        coupons = 1 / self.bond(year - 1, 1, fixings) - 1 - deal.fixed_rate
        found = self.year(later[:, None] + deal.quantity * deal.payer * deal.notional * coupons, year)
        first = np.clip(np.arange(count) // 4 - 1, 0, len(fixings) - 4)
        place, total = np.arange(count) / 4 - first, 0.0
        for k in range(4):
            weight = np.prod([(place - other) / (k - other) for other in range(4) if other != k], axis=0)
            total = total + weight * found[np.arange(count), first + k]
        return total

    def year(self, values, end, is_clean=False):
        """From the end of a year to its start, for each column."""
        deal, x, step = self.deal, self.x, self.x[1] - self.x[0]
        plan = [(0.25, 1.0)] * 4 + [(1.0, 0.5)] * (self.steps - 1)
        for share, theta in plan:
            dt = share / self.steps
            drift = (self.y(end - dt / 2) - deal.reversion * x) / (2 * step)
            spread = np.full(len(x), deal.volatility**2 / (2 * step**2))
            lower, middle, upper = spread - drift, -2 * spread - deal.rate - x, spread + drift
            # At the ends the solution is a straight line.
            middle[0], upper[0] = -2 * drift[0] - deal.rate - x[0], 2 * drift[0]
            middle[-1], lower[-1] = 2 * drift[-1] - deal.rate - x[-1], -2 * drift[-1]
            moved = middle[:, None] * values
            moved[1:] += lower[1:, None] * values[:-1]
            moved[:-1] += upper[:-1, None] * values[1:]
            known = values + (1 - theta) * dt * moved
            bands = -theta * dt * np.array([np.roll(upper, 1), middle, np.roll(lower, -1)])
            bands[1] += 1
            found = values
            for _ in range(1 if is_clean else 2):
                costs = 0.0 if is_clean else self.cost(theta * found + (1 - theta) * values)
                found = solve_banded((1, 1), bands, known - dt * costs, check_finite=False)
            values, end = found, end - dt
        return values

    def cost(self, values):
        return np.where(values > 0, self.deal.asset_spread, self.deal.debt_spread) * values


def _either(gain, taken, waiting):
    """The one where the gain is positive and the other elsewhere. The choice is averaged under each node's hat."""
    fine = np.linspace(-1, 1, 801)
    hat, chosen = (1 - np.abs(fine)) / 400, np.where(gain > 0, taken, waiting)
    crossed = np.flatnonzero(np.diff(gain > 0))
    for node in {each for k in crossed for each in (k, k + 1) if 0 < each < len(gain) - 1}:
        gains, gaps = (
            np.polyval(np.polyfit([-1, 0, 1], f[node - 1 : node + 2], 2), fine) for f in (gain, taken - waiting)
        )
        shares = np.clip(0.5 + gains / np.maximum(np.abs(np.gradient(gains)), 1e-300), 0, 1)
        chosen[node] += hat @ ((shares - (gain[node] > 0)) * gaps)
    return chosen


def _roots(x, gain):
    """Within the inner three quarters of the nodes."""
    inner = [k for k in np.flatnonzero(np.diff(gain > 0)) if len(x) / 8 < k < 7 * len(x) / 8]
    cubics = [CubicSpline(x[k - 1 : k + 3], gain[k - 1 : k + 3]) for k in inner]
    return [brentq(cubic, x[k], x[k + 1]) for cubic, k in zip(cubics, inner, strict=True)]


def request_of(deal, **rest):
    """The same deal as a request, in which the spreads are the two parties' hazard rates with no recovery."""
    leg = {"type": "swaption", "side": "payer" if deal.payer > 0 else "receiver", "notional": deal.notional}
    leg |= {"fixed_rate": deal.fixed_rate, "expiry": deal.expiries, "maturity": deal.maturity}
    leg |= {"floating_frequency": "1Y", "quantity": deal.quantity, "settlement": "cash" if deal.is_cash else "physical"}
    legs = [leg, *[{"type": "cash", "amount": amount, "maturity": year} for year, amount in deal.cash.items()]]
    parties = {"counterparty": deal.asset_spread, "own": deal.debt_spread}
    return {
        "model": {
            "type": "hull_white",
            "rate": deal.rate,
            "mean_reversion": deal.reversion,
            "volatility": deal.volatility,
        },
        "contract": {"legs": legs, "exercise_on": "adjusted" if deal.on_value else "clean"},
        "adjustments": {"credit": {role: {"hazard_rate": each, "recovery": 0} for role, each in parties.items()}},
        **rest,
    }


def random_deal(rng, on_value):
    first, length = rng.randint(1, 4), rng.randint(2, 12)
    expiries = list(range(first, first + length, rng.choice([1, 1, 2]) if length > 2 else 1))
    quantity, rate = rng.choice([1, -1]), rng.uniform(0, 0.05)
    premium = {rng.randint(1, first + length): -quantity * rng.uniform(0, 6e3) * length} if rng.random() < 0.6 else {}
    return Deal(
        expiries,
        first + length,
        rate + rng.gauss(0, 0.007),
        rng.choice([1, -1]),
        quantity,
        rng.random() < 0.4,
        on_value,
        premium,
        rng.choice([0.005, 0.02, 0.08]) * rng.uniform(0.5, 1.5),
        rng.uniform(0, 0.03),
        rate,
        rng.choice([-0.01, 0.02, 0.05, 0.1, 0.3]),
        rng.uniform(0.004, 0.014),
    )
