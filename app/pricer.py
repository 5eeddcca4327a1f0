"""From the JSON of one request to the JSON of its answer. Routes, batches, jobs and the command line all come here."""

from dataclasses import asdict
from typing import Any, NamedTuple

import orjson

from app.cache import TieredStore
from app.json_body import parsed
from app.refusals import refusal_for
from app.settings import Settings
from core import Deadline, InvalidInput, NotConverged, Unsupported, solve_system
from schemas import PriceRequest, SolveRequest, SystemRequest, validated

RequestType = type[PriceRequest] | type[SolveRequest] | type[SystemRequest]


class Reply(NamedTuple):
    """The JSON of an answer, with status 200 and no `code`, or of a problem."""

    status: int
    body: bytes
    code: str = ""

    @classmethod
    def refusing(cls, error: Exception) -> "Reply":
        refusal = refusal_for(error)
        return cls(refusal.status, orjson.dumps(refusal.problem, option=orjson.OPT_SERIALIZE_NUMPY), refusal.code)


class Pricer:
    """Synchronous and safe across threads. It owns a cache, so make one in each process, after any fork."""

    def __init__(self, settings: Settings) -> None:
        self._store = TieredStore(settings)

    def reply(self, request_type: RequestType, body: bytes, deadline: Deadline) -> Reply:
        """The answer or the problem; it never raises."""
        try:
            answer = self.answer(request_type, parsed(body), deadline)
            return Reply(200, orjson.dumps(answer, option=orjson.OPT_SERIALIZE_NUMPY))
        except Exception as error:
            return Reply.refusing(error)

    def answer(self, request_type: RequestType, data: Any, deadline: Deadline) -> dict[str, Any]:
        """The answer to parsed JSON. `refusal_for` turns whatever it raises into a problem."""
        deadline.check()
        request = validated(request_type, data)
        deadline.check()
        resolved = request.resolve()
        deadline.check()
        try:
            solutions = solve_system(
                resolved.problem, resolved.expansion, self._store, outputs=resolved.outputs, deadline=deadline
            )
        except InvalidInput as fault:
            raise resolved.blame(fault) from None
        except (NotConverged, Unsupported) as error:
            refusal = refusal_for(error)
            refusal.problem["warnings"] = [asdict(warning) for warning in resolved.warnings]
            raise refusal from None
        return resolved.answer(solutions)

    def close(self) -> None:
        """Send what is still to be written to Redis, and hang up."""
        self._store.close()
