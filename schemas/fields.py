"""The kinds of field that requests share."""

import math
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag

from core import ranges
from core.formulas.reader import MAX_LENGTH
from schemas import limits


class Strict(BaseModel):
    """Takes no unknown field, no number that is not finite, and no text or boolean in place of a number."""

    # Frozen, since requests with equal models share one object.
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)


NUMBER, TEXT, LIST, MATRIX, OBJECT = (Tag(f"<{name}>") for name in ("number", "text", "list", "matrix", "object"))

_SHAPES = {int: NUMBER, float: NUMBER, str: TEXT, list: LIST, dict: OBJECT}


def shape_of(value: Any) -> str | None:
    tag = OBJECT if isinstance(value, BaseModel) else _SHAPES.get(type(value))
    return tag.tag if tag else None


def by_shape(wanted: str) -> Discriminator:
    """Chooses among the forms of a field by the JSON type of the input, so that only that form's faults are told."""
    return Discriminator(shape_of, custom_error_type="shape", custom_error_message=f"must be {wanted}")


def by_depth(wanted: str) -> Discriminator:
    """As `by_shape`, but a list that holds lists is a matrix."""

    def depth_of(value: Any) -> str | None:
        return MATRIX.tag if type(value) is list and list in map(type, value) else shape_of(value)

    return Discriminator(depth_of, custom_error_type="shape", custom_error_message=f"must be {wanted}")


def entries(most: int, least: int = 1) -> Any:
    return Field(min_length=least, max_length=most)


def within(allowed: ranges.Range) -> Any:
    """One of the core's ranges as pydantic's bounds, which the OpenAPI schema shows."""
    ends = zip(("gt", "lt") if allowed.is_open else ("ge", "le"), (allowed.low, allowed.high), strict=True)
    bounds: dict[str, Any] = {name: end for name, end in ends if math.isfinite(end)}
    return Field(**bounds)


def _as_integer(value: Any) -> Any:
    return int(value) if type(value) is float and value.is_integer() else value


# Spreadsheets and data frames write 2 as 2.0.
WHOLE = BeforeValidator(_as_integer)

Amount = Annotated[float, within(ranges.AMOUNT)]
Magnitude = Annotated[float, within(ranges.MAGNITUDE)]
Price = Annotated[float, within(ranges.PRICE)]
Share = Annotated[float, within(ranges.SHARE)]
Correlation = Annotated[float, within(ranges.CORRELATION)]
Speed = Annotated[float, within(ranges.SPEED)]
Years = Annotated[float, within(ranges.YEARS)]
Name = Annotated[str, Field(min_length=1, max_length=limits.NAME_LENGTH)]

Time = Annotated[
    Annotated[Years, NUMBER] | Annotated[Name, TEXT],
    by_shape('a number of years, a date such as "2027-06-30" or a tenor such as "6M"'),
]
Duration = Annotated[
    Annotated[Years, NUMBER] | Annotated[Name, TEXT], by_shape('a number of years or a tenor such as "14D"')
]

FormulaText = Annotated[str, Field(max_length=MAX_LENGTH), TEXT]
FormulaNumber = Annotated[float, NUMBER]
Formula = Annotated[FormulaNumber | FormulaText, by_shape("a formula or a number")]

_Parameter = Annotated[
    FormulaNumber | Annotated[list[float], entries(limits.FACTORS), LIST], by_shape("a number or a list of numbers")
]
Id = Annotated[
    Annotated[str, Field(max_length=limits.ID_LENGTH), TEXT]
    | Annotated[int, Field(ge=-(2**63), lt=2**63), WHOLE, NUMBER],
    by_shape("text or a whole number"),
]


class Request(Strict):
    """What every request may carry."""

    id: Id | None = Field(default=None, description="Any label. It is echoed in the answer and changes nothing else.")
    parameters: dict[Name, _Parameter] = Field(
        default_factory=dict,
        max_length=limits.PARAMETERS,
        description="Numbers or lists of numbers, in any unit, that the formulas use by name.",
    )
