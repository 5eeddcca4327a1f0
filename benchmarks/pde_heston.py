"""A Heston call with CVA to 1e-3: over HTTP beside QuantLib's linear price, and with its orders cached."""

import math
import random
from contextlib import closing
from typing import Any

import orjson

from benchmarks.harness import Row, duration, median_seconds
from benchmarks.pde_peers import quantlib_heston
from benchmarks.service_client import Connection
from tests.reference.pricing import default_risk, leg, price_request
from tests.support.requests import cached_flags, unseen
from tests.support.server import Server

_TOLERANCE = 1e-3
_HAZARD_RATE, _RECOVERY = 0.05, 0.4

_NAMES = ("rate", "dividend_yield", "variance", "mean_reversion", "long_run_variance", "volatility_of_variance")
_MODELS = {
    "Feller's condition met": ((0.01, 0.02, 0.04, 4, 0.25, 1), -0.5),
    "Feller's condition broken": ((0, 0, 0.0175, 1.5768, 0.0398, 0.5751), -0.5711),
}


def run() -> list[Row]:
    models = {
        name: {"type": "heston", "spot": 100, "correlation": correlation, **dict(zip(_NAMES, figures, strict=True))}
        for name, (figures, correlation) in _MODELS.items()
    }
    with Server() as server, closing(Connection(server.port)) as connection:
        rows = [_beside_quantlib(connection, name, model) for name, model in models.items()]
        return [*rows, _moved_spot(connection, next(iter(models.values())))]


def _price(connection: Connection, model: dict[str, Any], **expansion: Any) -> dict[str, Any]:
    adjustments, expansion = default_risk(_HAZARD_RATE, _RECOVERY), {"tolerance": _TOLERANCE, **expansion}
    request = price_request(model, [leg("call", 100)], 1, adjustments, expansion=expansion)
    return orjson.loads(connection.post(orjson.dumps(request)))


def _unseen(model: dict[str, Any]) -> dict[str, Any]:
    return model | {"mean_reversion": unseen(model["mean_reversion"])}


def _beside_quantlib(connection: Connection, name: str, model: dict[str, Any]) -> Row:
    """A bought call is never a debt, so its full price is the linear one discounted by the expected loss."""
    peer, linear = quantlib_heston(model, _TOLERANCE)
    error = abs(_price(connection, model)["value"] - linear * math.exp(-_HAZARD_RATE * (1 - _RECOVERY)))
    ours, theirs = median_seconds([lambda: _price(connection, _unseen(model)), peer.work], seconds=2)
    note = f"{duration(ours)} (error {error:.1e}) against {duration(theirs)} ({peer.settings}; error {peer.error:.1e})"
    return Row(f"Over HTTP, beside QuantLib, {name}", theirs / ours, "× faster", at_least=1, note=note)


def _moved_spot(connection: Connection, model: dict[str, Any]) -> Row:
    draw, hits = random.Random(0), []

    def moved() -> None:
        hits.append(all(cached_flags(_price(connection, model | {"spot": draw.uniform(99, 101)}, order=2))))

    cached, uncached = median_seconds([moved, lambda: _price(connection, _unseen(model), order=2)], seconds=2)
    note = f"{duration(cached)} against {duration(uncached)}; {sum(hits)} of {len(hits)} found every order"
    return Row("Orders 0 to 2 cached and the spot moved, over HTTP", uncached / cached, "× faster", 10, note=note)
