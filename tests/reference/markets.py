"""The Gaussian models of an undated request, and exact risk-neutral paths of them, with no code of the product's.

Each model is read as a case of `cross_asset`. Its state holds each currency's x and ∫r and the logarithm of each
price, or a Bachelier price itself. With each y and the constant 1 beside it, the state follows a linear equation whose
coefficients are flat between the curves' times, so a step's mean and covariance come from one matrix exponential.
"""

import math
from functools import cache
from itertools import count, pairwise

import numpy as np
from scipy.linalg import expm
from scipy.special import exprel, ndtri
from scipy.stats import qmc

from tests.reference.direct import _curve_times, _level

SOBOL_MODES = 32


def decayed(rate, length):
    """(1 − exp(−rate·length))/rate, which is the bond formula's B."""
    return length * exprel(-rate * length)


def forwards(curve):
    """A number, or a curve of instantaneous rates."""
    if not isinstance(curve, dict) or "values" in curve:
        return curve
    times = np.array(curve["times"])
    logs = times * curve["zero_rates"] if "zero_rates" in curve else -np.log(curve["discount_factors"])
    return {"times": curve["times"], "values": np.diff(logs, prepend=0) / np.diff(times, prepend=0)}


def _integral(curve, t):
    knots = [0, *(time for time in _curve_times(curve) if time < t), t]
    return sum((end - start) * _level(curve, (start + end) / 2) for start, end in pairwise(knots))


def _as_cross_asset(model):
    if model["type"] == "cross_asset":
        return model
    if model["type"] == "hull_white":
        return {"currencies": [model | {"code": None}]}
    currencies = [{"code": None, "rate": model["rate"]}]
    if model["type"] != "multi_asset":
        return {"currencies": currencies, "assets": [model | {"name": 0}]}
    size, given = len(model["spots"]), model["correlation"]
    columns = model["spots"], model["volatilities"], model.get("dividend_yields", [0] * size)
    assets = [
        {"name": i, "spot": spot, "volatility": volatility, "dividend_yield": dividend_yield}
        for i, (spot, volatility, dividend_yield) in enumerate(zip(*columns, strict=True))
    ]
    matrix = np.broadcast_to(given, (size, size))
    pairs = [{"between": [f"asset:{i}", f"asset:{j}"], "value": matrix[i, j]} for i in range(size) for j in range(i)]
    return {"currencies": currencies, "assets": assets, "correlations": pairs}


class _Currency:
    """`row` and `account` are the state's rows of x and ∫r, and `fx` is the exchange rate's `_Price`."""

    def __init__(self, market, fields, rows):
        self.market, self.row, self.account, self.fx = market, next(rows), next(rows), None
        self.a, self.volatility = fields.get("mean_reversion", 0), fields.get("volatility", 0)
        indices = {None: {}, **fields.get("indices", {})}
        self.forwards = {name: forwards(index.get("rate", fields["rate"])) for name, index in indices.items()}
        self.discount = cache(lambda t, index=None: math.exp(-_integral(self.forwards[index], t)))

    def variance(self, t, since=0):
        """Of x at t, given x at `since`. From 0 it is y."""
        late, early = (self.market.covariance(time)[self.row, self.row] for time in (t, since))
        return max(late - early * math.exp(-2 * self.a * (t - since)), 0)

    def bond_terms(self, t, maturity):
        """P(t, maturity) at x = 0, and B."""
        b = decayed(self.a, maturity - t)
        return self.discount(maturity) / self.discount(t) * math.exp(-(b**2) * self.variance(t) / 2), b

    def bond(self, t, maturity, x):
        level, b = self.bond_terms(t, maturity)
        return level * np.exp(-b * x)

    def basis(self, start, end, index):
        """The index's growth over a period, as a multiple of the discount curve's."""
        return self.discount(start, index) / self.discount(end, index) * self.discount(end) / self.discount(start)

    def in_base(self, state):
        return self.fx.level(state) if self.fx else 1


class _Price:
    """An asset in its `currency`, or an exchange rate, which earns the rate of the `foreign` one."""

    def __init__(self, fields, row, currency, foreign=None):
        self.row, self.currency, self.foreign = row, currency, foreign
        self.spot, self.volatility = fields["spot"], fields["volatility"]
        self.dividend_yield = forwards(fields.get("dividend_yield", 0))
        self.is_normal = fields.get("type") == "bachelier"
        self.kept = cache(lambda t: math.exp(-_integral(self.dividend_yield, t)))

    def level(self, state):
        return state[self.row] if self.is_normal else np.exp(state[self.row])


class Market:
    """`factors` are the currencies and prices that have a Brownian motion, by name and in the answer's order."""

    def __init__(self, model):
        model, rows = _as_cross_asset(model), count()
        self.currencies = {each["code"]: _Currency(self, each, rows) for each in model["currencies"]}
        self.base = next(iter(self.currencies.values()))
        self.factors = {f"rate:{code}": each for code, each in self.currencies.items() if each.volatility}
        for fields in model["currencies"][1:]:
            foreign = self.currencies[fields["code"]]
            foreign.fx = self.factors[f"fx:{fields['code']}"] = _Price(fields["fx"], next(rows), self.base, foreign)
        self.assets = {
            each["name"]: _Price(each, next(rows), self.currencies.get(each.get("currency"), self.base))
            for each in model.get("assets", [])
        }
        self.factors |= {f"asset:{name}": each for name, each in self.assets.items()}
        self.prices = [each for each in self.factors.values() if isinstance(each, _Price)]
        self.size, self.correlation = next(rows), np.eye(len(self.factors))
        for pair in model.get("correlations", []):
            i, j = (list(self.factors).index(name) for name in pair["between"])
            self.correlation[i, j] = self.correlation[j, i] = pair["value"]
        self.cholesky = np.linalg.cholesky(self.correlation + 1e-14 * np.eye(len(self.factors)))
        self.knots = sorted(set(_curve_times(model)))
        self.covariance, self.step = cache(self._covariance), cache(self._step)

    def start(self):
        state = np.zeros(self.size)
        for price in self.prices:
            state[price.row] = price.spot if price.is_normal else math.log(price.spot)
        return state

    def diffusion(self, t):
        """By row of the state and independent Brownian motion."""
        matrix = np.zeros((self.size, len(self.factors)))
        for factor, loadings in zip(self.factors.values(), self.cholesky, strict=True):
            matrix[factor.row] = _level(factor.volatility, t) * loadings
        return matrix

    def drift_today(self):
        matrix = self._drift(0, self.diffusion(0) @ self.diffusion(0).T)[: self.size]
        return matrix[:, : self.size] @ self.start() + matrix[:, -1]

    def _drift(self, t, covariance):
        """The matrix that acts on the state, each y and 1. `covariance` is that of the state's noise, a year."""
        matrix = np.zeros((self.size + len(self.currencies) + 1,) * 2)

        def quanto(row, currency):
            return covariance[row, currency.fx.row] if currency.fx else 0

        for y, each in enumerate(self.currencies.values(), self.size):
            matrix[each.row, [each.row, y, -1]] = -each.a, 1, -quanto(each.row, each)
            matrix[y, [y, -1]] = -2 * each.a, covariance[each.row, each.row]
            matrix[each.account, [each.row, -1]] = 1, _level(each.forwards[None], t)
        for each in self.prices:
            row, carry = each.row, matrix[each.currency.account] - (matrix[each.foreign.account] if each.foreign else 0)
            carry[-1] -= _level(each.dividend_yield, t)
            if each.is_normal:
                matrix[row, row] = carry[-1]
            else:
                matrix[row] = carry
                matrix[row, -1] -= covariance[row, row] / 2 + quanto(row, each.currency)
        return matrix

    def _moments(self, t, later):
        """The state's transition matrix with y and 1, its covariance, and its covariance with the Brownian increments.

        No curve steps between the two times. The method is Van Loan's, with the Brownian motions as further rows.
        """
        diffusion, motions = self.diffusion((t + later) / 2), len(self.factors)
        drift = np.pad(self._drift((t + later) / 2, diffusion @ diffusion.T), (0, motions))
        n = len(drift)
        noise = np.vstack([diffusion, np.zeros((n - self.size - motions, motions)), np.eye(motions)])
        # The covariance is linear in the noise's, which is scaled down since a Bachelier volatility may be large.
        scale = np.abs(noise).max() ** 2
        blocks = expm((later - t) * np.block([[-drift, noise @ noise.T / scale], [0 * drift, drift.T]]))
        transition = blocks[n:, n:].T[: self.size]
        covariance = scale * transition @ blocks[:n, n:]
        return transition[:, : n - motions], covariance[:, : self.size], covariance[:, n - motions :]

    def _covariance(self, t):
        """Of the state at t, seen from 0. Steps are at most a year, since Van Loan's blocks grow as exp(2a·step)."""
        if t == 0:
            return np.zeros((self.size, self.size))
        earlier = max([math.ceil(t) - 1, *(knot for knot in self.knots if knot < t)])
        transition, covariance, _ = self._moments(earlier, t)
        return transition[:, : self.size] @ self.covariance(earlier) @ transition[:, : self.size].T + covariance

    def _step(self, t, later):
        """The matrix that takes the state, 1, the standardised increments and the residual's normals to the next."""
        transition, covariance, with_motions = self._moments(t, later)
        mean = transition[:, self.size :] @ [*(each.variance(t) for each in self.currencies.values()), 1]
        loadings = with_motions / math.sqrt(later - t)
        # Given the increments, all that is left unknown is each ∫r, or a Bachelier price's growth within the step.
        residual, rows = covariance - loadings @ loadings.T, self.residual_rows()
        values, vectors = np.linalg.eigh(residual[np.ix_(rows, rows)])
        inverse_root = vectors * np.where(values > 1e-24, np.maximum(values, 1e-24) ** -0.5, 0) @ vectors.T
        return np.column_stack([transition[:, : self.size], mean, loadings, residual[:, rows] @ inverse_root])

    def residual_rows(self):
        accounts = [each.account for each in self.currencies.values() if each.volatility]
        return accounts + [each.row for each in self.prices if each.is_normal]

    def variance(self, weights, t, maturity):
        """Of weights·state at the maturity, given the state at t. The weights are on prices only."""
        earlier = weights.copy()
        for price in (each for each in self.prices if weights[each.row]):
            for sign, currency in ((1, price.currency), (-1, price.foreign)):
                if currency:
                    earlier[currency.row] += sign * weights[price.row] * decayed(currency.a, maturity - t)
            if price.is_normal:
                earlier[price.row] *= price.kept(maturity) / price.kept(t) / self.base.bond(t, maturity, 0)
        return max(weights @ self.covariance(maturity) @ weights - earlier @ self.covariance(t) @ earlier, 0)


class Paths:
    """The state and each party's CIR hazard rate, if it has one, by time, in antithetic pairs.

    The state jumps by `shift` just after today's rates are set and today's margin is called, to become `start`.
    """

    def __init__(self, market, credit, times, size, random, shift=0):
        self.market, self.states = market, {0: np.tile(market.start()[:, None], size)}
        self.start = state = self.states[0] + np.reshape(shift, (-1, 1))
        rates = {role: credit[role]["hazard_rate"] for role in ("counterparty", "own") if role in credit}
        cir = {role: rate for role, rate in rates.items() if isinstance(rate, dict) and rate.get("type") == "cir"}
        motions, half = len(market.factors), size // 2
        normals = _normals(times, motions + len(cir), half, random)
        residuals = random.standard_normal((len(market.residual_rows()), len(times) - 1, half))
        shocks = np.concatenate([normals[:motions], residuals, normals[motions:]])
        shocks = np.concatenate([shocks, -shocks], axis=2)
        shocks, own_shocks = np.split(shocks, [motions + len(residuals)])
        self.hazards = {role: _cir(cir[role], times, shocks[0], own) for role, own in zip(cir, own_shocks, strict=True)}
        for k, (t, later) in enumerate(pairwise(times)):
            self.states[later] = state = market.step(t, later) @ np.vstack([state, np.ones(size), shocks[:, k]])

    def discount(self, t):
        row = self.market.base.account
        return np.exp(self.start[row] - self.states[t][row])


def _normals(times, motions, size, random):
    """Standardised Brownian increments by motion, step and path. Sobol points drive their Karhunen–Loève modes."""
    steps, middles = np.diff(times), (times[1:] + times[:-1]) / 2
    cosines = np.cos(np.pi * np.outer(middles / times[-1], np.arange(SOBOL_MODES) + 0.5))
    modes = np.linalg.qr(np.sqrt(steps)[:, None] * cosines)[0]
    points = ndtri(qmc.Sobol(modes.shape[1] * motions, seed=random).random(size).T + 2.0**-31)
    normals = random.standard_normal((motions, len(steps), size))
    return np.array([each + modes @ (points[k::motions] - modes.T @ each) for k, each in enumerate(normals)])


def _cir(hazard, times, shocks, own_shocks):
    """Ninomiya and Victoir's splitting: half a step of the Stratonovich drift on each side of a step of the noise."""
    speed, volatility, correlation = hazard["mean_reversion"], hazard["volatility"], hazard.get("correlation", 0)
    intercept = speed * hazard["long_run"] - volatility**2 / 4
    assert intercept >= 0, "the splitting needs volatility² ≤ 4·mean_reversion·long_run"
    rates = {0: hazard["initial"]}
    for (t, later), shock, own in zip(pairwise(times), shocks, own_shocks, strict=True):
        decay, gain = math.exp(-speed * (later - t) / 2), intercept * decayed(speed, (later - t) / 2)
        increment = math.sqrt(later - t) * (correlation * shock + math.sqrt(1 - correlation**2) * own)
        rates[later] = decay * (np.sqrt(decay * rates[t] + gain) + volatility * increment / 2) ** 2 + gain
    return rates
