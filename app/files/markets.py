"""The currencies and assets of a `cross_asset` model, as the cells of a CSV portfolio refer to them."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

# The codes that each sign may stand for. Those of dollars end in D.
_CODES = {
    "€": re.compile("EUR"),
    "£": re.compile("GBP|EGP"),
    "¥": re.compile("JPY|CNY|CNH"),
    "$": re.compile("..D|MXN|BRL|CLP|COP|ARS"),
}
_SIGN = re.compile(f"[{''.join(_CODES)}]")
_ISO_CODE = re.compile("[A-Z]{3}")


class Market:
    """The model is not validated yet, so whatever is malformed in it is passed over here."""

    def __init__(self, model: dict[str, Any]) -> None:
        codes = [currency["code"] for currency in _named(model.get("currencies"), "code")]
        self.base = codes[0] if codes else None
        self._asset_currencies = {asset["name"]: asset.get("currency") for asset in _named(model.get("assets"), "name")}
        self._codes = _spellings(codes)
        self._underlyings = _spellings([*codes, *self._asset_currencies])

    def code(self, cell: str) -> str:
        """As the model spells it."""
        return self._codes.get(_folded(cell), cell)

    def underlying(self, cell: str) -> str:
        """As the model spells it. It is a name even where it looks like a number or a keyword, as 7203 and MAX do."""
        return self._underlyings.get(_folded(cell), cell)

    def currency_of(self, leg: dict[str, Any]) -> object:
        underlying = leg.get("underlying")
        of_asset = self._asset_currencies.get(underlying) if isinstance(underlying, str) else None
        return leg.get("currency") or of_asset or self.base


def sign_fault(cell: str, code: object) -> str | None:
    """What is wrong with an amount whose currency sign is not that of the currency in which it would be read."""
    sign = _SIGN.search(cell)
    if sign and isinstance(code, str) and _ISO_CODE.fullmatch(code) and not _CODES[sign[0]].fullmatch(code):
        rule = "a leg is in the currency of its row or its asset, and all else in the model's first"
        return f"{cell[:40]!r} has the sign {sign[0]}, but would be read in {code}; {rule}"
    return None


def _named(entries: object, key: str) -> list[dict[str, Any]]:
    if not isinstance(entries, list):
        return []
    return [entry for entry in entries if isinstance(entry, dict) and isinstance(entry.get(key), str)]


def _spellings(names: Iterable[str]) -> dict[str, str]:
    """Each name by its folded form, but for those that share one."""
    alike: dict[str, set[str]] = {}
    for name in names:
        alike.setdefault(_folded(name), set()).add(name)
    return {folded: spelt.pop() for folded, spelt in alike.items() if len(spelt) == 1}


def _folded(name: str) -> str:
    """Two programs wrote the model and the trades, and may differ in case or in how they store an accent."""
    return unicodedata.normalize("NFKC", name).casefold()
