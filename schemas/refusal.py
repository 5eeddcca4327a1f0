"""The shape of every error. These classes document it; errors themselves are built as plain data."""

from pydantic import BaseModel, Field

from schemas.answers import AnswerWarning, OrderAnswer


class FieldError(BaseModel):
    """One input at fault."""

    field: str = Field(description="The dotted path in the request, such as `contract.legs.0.strike`; empty for all.")
    message: str = Field(description="What to change.")


class ProblemDetails(BaseModel):
    """Why there is no answer (RFC 9457)."""

    type: str = Field(description="The `code` as a URI.")
    title: str = Field(description="The `code` in words.")
    status: int = Field(description="The HTTP status.")
    code: str = Field(description="A fixed name to branch on, such as `invalid_request` or `not_converged`.")
    detail: str = Field(description="What went wrong this time, and what to change.")
    errors: list[FieldError] | None = Field(default=None, description="With `invalid_request`: the inputs at fault.")
    orders: list[OrderAnswer] | None = Field(default=None, description="With `not_converged`: the terms so far.")
    warnings: list[AnswerWarning] | None = Field(default=None, description="Inputs that may be the real cause.")
