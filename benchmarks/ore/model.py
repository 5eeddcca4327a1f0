"""A request's `hull_white` or `cross_asset` model, read one way. Its curves must be flat."""

import itertools
from typing import Any

import numpy as np

Request = dict[str, Any]

# Gauss-Legendre nodes for a smooth integrand over a few years.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


class Model:
    """`currencies` holds each currency's fields by code. The one currency of `hull_white` is taken for the euro."""

    def __init__(self, request: Request) -> None:
        model = request["model"]
        self.currencies = {each["code"]: each for each in model.get("currencies", [model | {"code": "EUR"}])}
        self.base, *self.foreign = self.currencies
        self.correlations = {tuple(each["between"]): each["value"] for each in model.get("correlations", [])}

    @property
    def indices(self) -> dict[str, dict[str, Any]]:
        """By ORE's name, which is the currency's code and then ours. Ours must end in the tenor, as `TERM-3M` does."""
        return {
            f"{code}-{name}": index
            for code, currency in self.currencies.items()
            for name, index in currency.get("indices", {}).items()
        }

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """Every two currencies: the later one, and the one that it is priced in."""
        return [(later, earlier) for earlier, later in itertools.combinations(self.currencies, 2)]

    def implied_volatility(self, bought: str, paid: str, expiry: float) -> float:
        """Black's volatility of an FX option. The forward moves with the exchange rates and with both bonds."""
        left, loadings = expiry * (1 + _NODES) / 2, {}
        for code, sign in ((bought, 1), (paid, -1)):
            currency = self.currencies[code]
            reversion = currency["mean_reversion"]
            loadings[f"rate:{code}"] = sign * currency["volatility"] * np.expm1(-reversion * left) / reversion
            if code != self.base:
                loadings[f"fx:{code}"] = np.full_like(left, sign * currency["fx"]["volatility"])
        variance = sum(self._correlation(a, b) * loadings[a] * loadings[b] for a in loadings for b in loadings)
        return float(np.sqrt(_WEIGHTS @ variance / 2))

    def _correlation(self, a: str, b: str) -> float:
        return 1.0 if a == b else self.correlations.get((a, b), self.correlations.get((b, a), 0.0))
