"""Reading a portfolio's common fields, and the faults in them that refuse the portfolio as a whole."""

from app.files.common import MERGED_OBJECTS, Common, Fields, in_common
from app.files.reading import InvalidFile, MalformedFile
from app.json_body import parsed
from app.refusals import Refusal
from core.formulas.language import suggestion
from schemas import InvalidRequest, PriceRequest, validated

COMMON_FIELDS = tuple(name for name in PriceRequest.model_fields if name != "id")

_LONGEST_KEY = 80


def common_fields(text: bytes) -> Fields:
    """The members of a JSON object of common fields. Raises a `Refusal`."""
    try:
        fields = parsed(text)
    except Refusal as refusal:
        raise MalformedFile(f"The common fields cannot be read. {refusal}".replace("The body", "Their text")) from None
    if not isinstance(fields, dict):
        raise InvalidFile("common", 'must be an object, such as {"model": {...}}')
    for key in fields:
        require_common(key)
    return fields


def require_common(key: str, *others: str) -> None:
    """Raises `InvalidFile` unless the key names a common field. `others` are the keys that may stand beside those."""
    if key in ("id", "items"):
        raise InvalidFile(key, in_common("cannot be common; leave it to the portfolio's netting sets"))
    if key not in COMMON_FIELDS:
        known, shown = (*others, *COMMON_FIELDS), key[:_LONGEST_KEY].encode(errors="replace").decode()
        advice = suggestion(shown, known) or f"; the fields here are {', '.join(known)}"
        raise InvalidFile(shown, f"is unknown{advice}" if others else in_common(f"is unknown{advice}"))


def checked(fields: Fields, most_bytes: int) -> Common | None:
    """Raises `InvalidFile` for a fault that needs no item to show, so that it is told once and not for each item."""
    if not fields:
        return None
    common = Common.of(fields)
    if len(common.text) > most_bytes:
        raise too_long_in_common("common", most_bytes)
    try:
        validated(PriceRequest, common.fields)
    except InvalidRequest as error:
        if faults := [(it["field"], in_common(it["message"])) for it in error.errors if not _is_left_to_items(**it)]:
            raise InvalidFile(*faults[0], *faults[1:]) from None
    return common


def too_long_in_common(field: str, limit: int) -> InvalidFile:
    return InvalidFile(field, f"the common fields are longer than {limit:,} bytes; raise FBSDE_MAX_BODY_BYTES")


def _is_left_to_items(field: str, message: str) -> bool:
    return message.startswith("is required") and field.rpartition(".")[0] in MERGED_OBJECTS
