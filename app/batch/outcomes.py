"""From one item to its entry in `results`. Batches, jobs and the command line all come here."""

import json
from typing import Any, NamedTuple

import orjson

from app.files.common import in_common
from app.files.messages import located
from app.files.reading import Item
from app.json_body import parsed
from app.pricer import Pricer
from app.refusals import Refusal, invalid, refusal_for
from core import Deadline
from schemas import PriceRequest

# Every item repeats them, so more would swell the results and tell nothing new.
_MOST_COMMON_FAULTS = 3


class Outcome(NamedTuple):
    """`{"id", "result"}` or `{"id", "error"}`, as JSON."""

    text: bytes
    failed: bool


def priced(item: Item, pricer: Pricer, deadline: Deadline) -> Outcome:
    """It never raises."""
    if faults := item.origin.get("faults"):
        return refused(item, invalid(faults))
    own = None
    try:
        own = parsed(item.request)
        answer = pricer.answer(PriceRequest, item.common.completed(own) if item.common else own, deadline)
        return Outcome(_json({"id": answer.get("id"), "result": answer}), failed=False)
    except Exception as error:
        refusal = refusal_for(error)
    if (item.origin or item.common) and (errors := refusal.problem.get("errors")):
        refusal = invalid(_traced(errors, item, own))
    return refused(item, refusal)


def refused(item: Item, refusal: Refusal) -> Outcome:
    return Outcome(_json({"id": id_of(item), "error": refusal.problem}), failed=True)


def crashed(item: Item) -> Outcome:
    detail = "The process that priced this item died more than once, perhaps for lack of memory."
    return refused(item, Refusal("internal_error", detail))


def id_of(item: Item) -> str | int | None:
    """The id of a request that may be wrong in any way."""
    try:
        label = json.loads(item.request).get("id")
        orjson.dumps(label)
    except (ValueError, AttributeError, TypeError, RecursionError):
        return None
    return label if type(label) in (str, int) else None


def _traced(errors: list[dict[str, str]], item: Item, own: object) -> list[dict[str, str]]:
    """The errors, each led by the place from which its field came: the common fields, or a cell of a CSV file."""
    of_common, of_item = [], []
    has_common_model = item.common is not None and "model" in item.common.fields
    for error in errors:
        if item.common and item.common.supplies(error["field"], own):
            of_common.append(error | {"message": in_common(error["message"])})
        elif item.origin:
            of_item.append(error | {"message": located(**error, origin=item.origin, has_common_model=has_common_model)})
        else:
            of_item.append(error)
    return [*of_common[:_MOST_COMMON_FAULTS], *of_item]


def _json(entry: dict[str, Any]) -> bytes:
    return orjson.dumps(entry, option=orjson.OPT_SERIALIZE_NUMPY)
