"""The fields that a portfolio gives once for all its items, and how an item's own fields combine with them."""

import json
from dataclasses import dataclass
from typing import Any

from app.json_body import parsed
from core.lazy import lazy

Fields = dict[str, Any]

_PARTIES = ("adjustments.credit.counterparty", "adjustments.credit.own")
# Each is a set of independent terms. Any other value is one thing, as a curve is, and an item replaces it whole.
MERGED_OBJECTS = frozenset(
    {
        *("", "model", "contract", "parameters", "expansion", "outputs", "adjustments", *_PARTIES),
        *(f"adjustments.{name}" for name in ("credit", "funding", "collateral", "initial_margin")),
        "adjustments.differential_rates",
    }
)
_CREDIT_QUOTES = frozenset({"hazard_rate", "cds_spreads"})
# Here null says that the side never posts. Dropping the field would say the opposite.
_MEANINGFUL_NULLS = frozenset(f"adjustments.collateral.{side}_threshold" for side in ("counterparty", "own"))


@dataclass(frozen=True)
class Common:
    """A JSON object with any fields of a price request but `id`. All items of a portfolio share one instance."""

    text: bytes

    @classmethod
    def of(cls, fields: Fields) -> "Common":
        return cls(json.dumps(fields, separators=(",", ":"), ensure_ascii=False).encode())

    @lazy
    def fields(self) -> Fields:
        """Requests share these very objects, so nothing may change them."""
        return parsed(self.text)

    def completed(self, own: Any) -> Any:
        """The whole request of an item that has these fields of its own."""
        return _merged(self.fields, own, "")

    def supplies(self, field: str, own: Any) -> bool:
        """Whether the item takes the field at this dotted path from here."""
        common, path = self.fields, ""
        for key in field.split("."):
            if key not in (common := _inherited(common, own, path)):
                return False
            if key not in own:
                return True
            common, own, path = common[key], own[key], _below(path, key)
        return False


def in_common(message: object) -> str:
    """The message of a fault, led by where it lies."""
    return f"in the common fields: {message}"


def _merged(common: Any, own: Any, path: str) -> Any:
    if not (inherited := _inherited(common, own, path)):
        return own
    merged = dict(inherited)
    for key, value in own.items():
        if value is None and key in inherited and _below(path, key) not in _MEANINGFUL_NULLS:
            del merged[key]
        else:
            merged[key] = _merged(inherited.get(key), value, _below(path, key))
    return merged


def _inherited(common: Any, own: Any, path: str) -> Fields:
    """The members of a common object that can stand beside those of the item's object at the same path."""
    if path not in MERGED_OBJECTS or not isinstance(common, dict) or not isinstance(own, dict):
        return {}
    if path == "model" and "type" in common and own.get("type", common["type"]) != common["type"]:
        return {}
    if path in _PARTIES and any(own.get(quote) is not None for quote in _CREDIT_QUOTES):
        return {key: value for key, value in common.items() if key not in _CREDIT_QUOTES}
    return common


def _below(path: str, key: str) -> str:
    return f"{path}.{key}" if path else key
