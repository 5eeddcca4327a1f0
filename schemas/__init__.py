"""Requests and answers. A request is validated, resolved into a problem for `core`, and answered from its solution."""

from schemas.answers import VERSION, Answer, SystemAnswer, order_answers
from schemas.price import PriceRequest
from schemas.resolved import Resolved
from schemas.solve import SolveRequest, SystemRequest
from schemas.validation import InvalidRequest, validated

__all__ = [
    "VERSION",
    "Answer",
    "InvalidRequest",
    "PriceRequest",
    "Resolved",
    "SolveRequest",
    "SystemAnswer",
    "SystemRequest",
    "order_answers",
    "validated",
]
