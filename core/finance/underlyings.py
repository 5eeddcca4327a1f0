"""What a leg is written on."""

import math
from collections.abc import Sequence

from core import ranges
from core.errors import InvalidInput
from core.formulas.expression import Expression
from core.formulas.functions import pick, reduced, smooth, stack

# An asset's index, a statistic of all assets, or the weights of a basket. `None` suits a model of one asset.
# Under the cross-asset model it is an asset's name or a currency's code.
Underlying = int | str | tuple[float, ...] | None

STATISTICS = ("min", "max", "geometric_mean")


def require_underlying(underlying: object) -> None:
    """Whether it suits the model is seen only when its price is formed."""
    if isinstance(underlying, tuple):
        ranges.AMOUNT.require_each(underlying, "underlying.weights")
    elif isinstance(underlying, str):
        ranges.require_choice(underlying, STATISTICS, "underlying")
    elif isinstance(underlying, bool) or not isinstance(underlying, int):
        raise InvalidInput("underlying", 'must be an index, "min", "max", "geometric_mean" or a tuple of weights')


def price_of(underlying: Underlying, assets: Expression) -> Expression:
    count = assets.size
    match underlying:
        case None if count > 1:
            raise InvalidInput("underlying", 'is required: an index, "min", "max", "geometric_mean" or weights')
        case int(index) if not 0 <= index < count:
            raise InvalidInput("underlying", f"must be an index from 0 to {count - 1}")
        case int(index):
            return pick(assets, index)
        case tuple(weights) if len(weights) != count:
            raise InvalidInput("underlying.weights", f"needs one entry for each of the {count} assets")
        case tuple(weights):
            return reduced("sum", stack(weights) * assets, count)
        case "geometric_mean" if count > 1:
            return smooth("exp", reduced("sum", smooth("log", assets), count) / count)
        case "min" | "max":
            return reduced("smallest" if underlying == "min" else "largest", assets, count)
    return assets


def scale_of(underlying: Underlying, scales: Sequence[float]) -> float:
    """A typical size of the underlying's price, given that of each asset."""
    if isinstance(underlying, tuple):
        return math.fsum([abs(weight) * scale for weight, scale in zip(underlying, scales, strict=True)])
    if isinstance(underlying, int):
        return scales[underlying]
    return min(scales) if underlying == "min" else max(scales)
