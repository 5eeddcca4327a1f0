"""Requests to a named engine, and what tests read from the answers."""

from tests.reference.pricing import answer, claimed_error


def route_of(request):
    return "price" if "model" in request else "solve/system" if isinstance(request["terminal"], list) else "solve"


def ask(engine, request, **expansion):
    return answer(route_of(request), request | {"expansion": {"engine": engine, **expansion}})


def terms(result):
    return [order["value"] for order in result["orders"]]


def assert_terms(result, truths, accuracy=1e-12):
    """Each order's own error covers its distance from the truth."""
    for order, truth in zip(result["orders"], truths, strict=True):
        assert abs(order["value"] - truth) <= order["error"] + accuracy, f"{order} for {truth}"


def assert_error_fits(result, solution, accuracy=1e-12):
    """The whole error covers the distance to the full solution, and is not many times that."""
    distance = abs(result["value"] - solution)
    assert distance - accuracy <= claimed_error(result) <= 20 * max(distance, result["tolerance"])


class Shelf:
    """A store that keeps everything."""

    def __init__(self):
        self.entries = {}

    def get(self, keys):
        return [self.entries.get(key) for key in keys]

    def put(self, key, entry):
        self.entries[key] = entry
