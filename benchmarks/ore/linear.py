"""The requests that ask for ORE's linear figures."""

from benchmarks.ore.model import Request

# Whose default each of ORE's columns prices.
PARTIES = {"CVA": "counterparty", "DVA": "own"}


def linear_xva(request: Request, term: str, tolerance: float) -> Request:
    """The request whose value less its order 0 is ORE's `CVA` or `DVA`, but for the sign.

    ORE weights each by that party's survival alone, as a risk-free close-out with no other party does.
    """
    party, given = PARTIES[term], request["adjustments"]
    adjustments = {"credit": {party: given["credit"][party], "close_out": "risk_free"}}
    for name in given.keys() & {"collateral", "initial_margin"}:
        adjustments[name] = {field: value for field, value in given[name].items() if not field.endswith("spread")}
    return request | {"adjustments": adjustments, "expansion": {"tolerance": tolerance}}
