"""Every figure of an answer from the simulation, with the derivatives by bumps on common random numbers."""

import math
from copy import deepcopy
from functools import partial
from itertools import pairwise

import numpy as np

from tests.reference.cross_asset import clean_values, estimate, generator_today, samples
from tests.reference.direct import _collateral, _curve_times, _level
from tests.reference.markets import Market, forwards

# Bumps of the adjustment are wide, since its estimate jumps where a path changes sides. This share of a derivative is
# allowed for their width. The clean value is smooth, and takes bumps of `NARROW` times the width.
WIDTH_ERROR, NARROW = 0.003, 0.01
RATE_BUMP, QUANTITY_BUMP = 5e-4, 0.005
# As shares of a volatility, and of a year's standard deviation.
VOLATILITY_BUMP, STATE_BUMP = 0.03, 0.04


def simulated_figures(request, greeks=False, **effort):
    """The value and the request's outputs, and with `greeks` delta and gamma, by dotted path, each with its doubt."""
    bumps, outputs = _Bumps(request, effort), request.get("outputs") or {}
    found = {"value": bumps.base["value"]}
    if outputs.get("attribution"):
        terms = [name for name in ("cva", "dva", "fca", "fba", "colva", "close_out", "mva") if name in bumps.base]
        found |= {f"attribution.{name}": bumps.base[name] for name in terms}
    for name in ("epe", "ene", "pfe") if outputs.get("exposure") else ():
        found |= {f"exposure.{name}.{i}": each for i, each in enumerate(bumps.base[name].transpose(2, 0, 1))}
    figures = {name: _with_doubt(each) for name, each in found.items()}
    parts = (bumps.in_the_state() if greeks else {}) | (bumps.marginals() if outputs.get("by_leg") else {})
    if outputs.get("sensitivities"):
        parts |= bumps.vegas() | bumps.in_the_curves() | {"sensitivities.theta": bumps.theta()}
    for name, (clean, adjustment, width_error) in parts.items():
        mean, doubt = _with_doubt(adjustment)
        figures[name] = clean + mean, doubt + width_error + 1e-6 * abs(clean)
    return figures


def _with_doubt(sample):
    found = estimate(sample)
    return float(found.mean), float(found.doubt() + 1e-10 * abs(found.mean))


def _raised(curve, size, start=0, end=math.inf):
    curve = forwards(curve)
    times = sorted({*_curve_times(curve), start, end} - {0, math.inf})
    times.append(max(times, default=0) + 1)
    return {"times": times, "values": [_level(curve, time) + size * (start < time <= end) for time in times]}


def _scaled(part, factor):
    clean, adjustment, width_error = part
    return factor * clean, factor * adjustment, abs(factor) * width_error


def _total(parts):
    return tuple(map(sum, zip(*parts, strict=True)))


class _Bumps:
    """A derivative is that of the clean value, the samples of that of the adjustment, and the error of its width."""

    def __init__(self, request, effort):
        outputs = request.get("outputs") or {}
        self.request, self.buckets = request | {"outputs": None}, outputs.get("buckets") or []
        self.effort = effort | {"edges": self.buckets}
        self.base, self.market = samples(request, **self.effort), Market(request["model"])
        self.adjustment = self.base["value"] - self.base["clean"]
        self.is_cross_asset = request["model"]["type"] == "cross_asset"

    def _adjustment(self, request, shift=0):
        found = samples(request, **self.effort, shift=shift)
        return found["value"] - found["clean"]

    def _slope(self, change, width):
        """`change` edits a copy of the request by a given size."""

        def moved(size):
            change(request := deepcopy(self.request), size)
            return request

        clean = clean_values(moved(NARROW * width)).sum() - clean_values(moved(-NARROW * width)).sum()
        adjustment = (self._adjustment(moved(width)) - self._adjustment(moved(-width))) / (2 * width)
        return clean / (2 * NARROW * width), adjustment, WIDTH_ERROR * abs(adjustment[:, 0].mean())

    def _along(self, shift, is_paid=False, calls_margin=False):
        """The first two derivatives in a size that `shift` turns into a move of the starting state.

        With `calls_margin` a default balance follows the move, as it does in delta and gamma but not in theta.
        Collateral that is already held gives the value narrow features, so the width's error is measured.
        """

        def differences(function, here, width):
            down, up = function(shift(-width)), function(shift(width))
            return (up - down) / (2 * width), (up + down - 2 * here) / width**2

        def clean(move):
            return clean_values(self.request, move, is_paid).sum()

        def adjustment(move):
            request = deepcopy(self.request)
            agreement = request["adjustments"].get("collateral", {})
            if calls_margin and agreement.get("margin_period"):
                agreement.setdefault("balance", _collateral(agreement, clean_values(request, move, True).sum()))
            return self._adjustment(request, move)

        cleans = differences(clean, clean(0), NARROW * STATE_BUMP)
        narrow, wide = (differences(adjustment, self.adjustment, k * STATE_BUMP) for k in (1, 2))
        return [(c, n, abs((w - n)[:, 0].mean())) for c, n, w in zip(cleans, narrow, wide, strict=True)]

    def in_the_state(self):
        found = {}
        for i, (name, factor) in enumerate(self.market.factors.items()):
            volatility, is_normal = _level(factor.volatility, 0), name.startswith("rate") or factor.is_normal
            axis, unit = volatility * np.eye(self.market.size)[factor.row], volatility * (is_normal or factor.spot)

            def shift(size, axis=axis, is_normal=is_normal):
                return size * axis if is_normal else np.log1p(size * axis)

            parts = self._along(shift, calls_margin=True)
            found[f"delta.{i}"], found[f"gamma.{i}"] = _scaled(parts[0], 1 / unit), _scaled(parts[1], 1 / unit**2)
        return found

    def theta(self):
        """From the pricing equation just after today's payments: r·V − g, less the drift's and diffusion's terms."""
        drift = self.market.drift_today()
        rate, adjustment = drift[self.market.base.account], self.adjustment[:, 0].mean()
        # Overnight interest accrues as time passes, so it is part of theta.
        drift[[each.account for each in self.market.currencies.values()]] = 0
        clean = clean_values(self.request, is_paid=True).sum()
        parts = [(rate * clean, rate * self.adjustment - generator_today(self.request, adjustment), 0)]
        parts.append(_scaled(self._along(partial(np.multiply, drift), True)[0], -1))
        parts += [
            _scaled(self._along(partial(np.multiply, each), True)[1], -0.5) for each in self.market.diffusion(0).T
        ]
        return _total(parts)

    def marginals(self):
        """Legs that nearly cancel make a sharp bend in a quantity, so the width's error is measured."""

        def scaled(request, size, i):
            leg = request["contract"]["legs"][i]
            leg["quantity"] = leg.get("quantity", 1) * (1 + size)

        found = {}
        for i in range(len(self.request["contract"]["legs"])):
            narrow, wide = (self._slope(partial(scaled, i=i), k * QUANTITY_BUMP)[1] for k in (1, 2))
            found[f"legs.{i}.marginal"] = 0, narrow, abs((wide - narrow)[:, 0].mean())
        return found

    def vegas(self):
        def raised(request, size, name):
            (kind, label), model = name.split(":"), request["model"]
            if model["type"] == "multi_asset":
                owner, key = model["volatilities"], int(label)
            elif self.is_cross_asset:
                members = model["assets" if kind == "asset" else "currencies"]
                owner = next(each for each in members if label == each.get("code", each.get("name")))
                owner, key = owner["fx"] if kind == "fx" else owner, "volatility"
            else:
                owner, key = model, "volatility"
            owner[key] = _raised(owner[key], size) if isinstance(owner[key], dict) else owner[key] + size

        parts = {
            f"sensitivities.vega_by_factor.{name}": self._slope(
                lambda *given, name=name: raised(*given, name), VOLATILITY_BUMP * _level(factor.volatility, 0)
            )
            for name, factor in self.market.factors.items()
        }
        return (parts if self.is_cross_asset else {}) | {"sensitivities.vega": _total(parts.values())}

    def in_the_curves(self):
        """The buckets of each rate and deterministic hazard rate, and their sums."""

        def rate(request, i):
            currency = request["model"].get("currencies", [request["model"]])[i]
            return [(each, "rate") for each in (currency, *currency.get("indices", {}).values()) if "rate" in each]

        found, rhos = {}, []
        for i, code in enumerate(self.market.currencies):
            names = (f"rate:{code}", f"rho_by_currency.{code}") if self.is_cross_asset else ("rate", "rho")
            found |= self._buckets(*names, lambda request, i=i: rate(request, i))
            rhos.append(found[f"sensitivities.{names[1]}"])
        for role in sorted({"counterparty", "own"} & set(self.request["adjustments"].get("credit", {}))):
            found |= self._buckets(
                *[f"{role}_hazard"] * 2, lambda q, role=role: [(q["adjustments"]["credit"][role], "hazard_rate")]
            )
        return found | {"sensitivities.rho": _total(rhos)}

    def _buckets(self, name, name_of_sum, curves):
        def raised(request, size, span):
            for owner, key in curves(request):
                owner[key] = _raised(owner[key], size, *span)

        parts = [
            self._slope(lambda *given, span=span: raised(*given, span), RATE_BUMP)
            for span in pairwise([0, *self.buckets, math.inf])
        ]
        found = {f"buckets.{name}.{i}": each for i, each in enumerate(parts) if self.buckets}
        return found | {f"sensitivities.{name_of_sum}": _total(parts)}
