"""From one item to its entry in `results`. Batches, jobs and the command line all come here."""

import json
from typing import Any, NamedTuple

import orjson

from app.files.messages import located
from app.files.reading import Item
from app.json_body import parsed
from app.pricer import Pricer
from app.refusals import Refusal, invalid, refusal_for
from core import Deadline
from schemas import PriceRequest


class Outcome(NamedTuple):
    """`{"id", "result"}` or `{"id", "error"}`, as JSON."""

    text: bytes
    failed: bool


def priced(item: Item, pricer: Pricer, deadline: Deadline) -> Outcome:
    """It never raises."""
    if faults := item.origin.get("faults"):
        return refused(item, invalid(faults))
    try:
        answer = pricer.answer(PriceRequest, parsed(item.request), deadline)
        return Outcome(_json({"id": answer.get("id"), "result": answer}), failed=False)
    except Exception as error:
        refusal = refusal_for(error)
    if item.origin and (errors := refusal.problem.get("errors")):
        refusal = invalid([each | {"message": located(**each, origin=item.origin)} for each in errors])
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


def _json(entry: dict[str, Any]) -> bytes:
    return orjson.dumps(entry, option=orjson.OPT_SERIALIZE_NUMPY)
