"""Buying and selling, as desks write them."""

import re
import unicodedata

BOUGHT, SOLD = 1, -1

_BUYING, _SELLING = ("buy", "bought", "long", "purchase"), ("sell", "sold", "short", "sale")
_DIRECTIONS = dict.fromkeys((*_BUYING, "b", "l"), BOUGHT) | dict.fromkeys((*_SELLING, "s"), SOLD)
_MENTION = re.compile(rf"\b({'|'.join(_BUYING + _SELLING)})\b(?![ -](dated|term|end)\b)")


def direction_of(cell: str) -> int | None:
    """The sign that a cell gives its leg's quantity, if it holds a direction and nothing else."""
    return _DIRECTIONS.get(unicodedata.normalize("NFKC", cell).lower())


def direction_mentioned(remark: str) -> int | None:
    """The direction that a free text seems to give, such as that of `Sell 10 calls`."""
    mention = _MENTION.search(remark.lower())
    return direction_of(mention[1] if mention else remark)
