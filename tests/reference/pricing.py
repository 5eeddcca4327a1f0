"""Requests answered in process, and the small pieces from which tests write them."""

from core import InvalidInput, solve_system
from schemas import PriceRequest, SolveRequest, SystemRequest, examples, validated

REQUESTS = {"price": PriceRequest, "solve": SolveRequest, "solve/system": SystemRequest}
MENUS = {"price": examples.PRICE, "solve": examples.SOLVE, "solve/system": examples.SYSTEM}

STOCK = {"type": "black_scholes", "spot": 100, "volatility": 0.2, "rate": 0.02}
HESTON = {
    "type": "heston",
    "spot": 100,
    "rate": 0.02,
    "variance": 0.04,
    "mean_reversion": 1.5,
    "long_run_variance": 0.05,
    "volatility_of_variance": 0.4,
    "correlation": -0.6,
}


def answer(route, request):
    resolved = validated(REQUESTS[route], request).resolve()
    try:
        return resolved.answer(solve_system(resolved.problem, resolved.expansion, outputs=resolved.outputs))
    except InvalidInput as error:
        raise resolved.blame(error) from None


def price_request(model, legs, maturity=None, adjustments=None, **rest):
    return {"model": model, "contract": {"maturity": maturity, "legs": legs}, "adjustments": adjustments, **rest}


def price(model, legs, maturity=None, adjustments=None, outputs=None, **expansion):
    return answer("price", price_request(model, legs, maturity, adjustments, outputs=outputs, expansion=expansion))


def leg(kind, strike, quantity=1, **rest):
    return {"type": kind, "strike": strike, "quantity": quantity, **rest}


def default_risk(hazard_rate, recovery=0.4):
    return {"credit": {"counterparty": {"hazard_rate": hazard_rate, "recovery": recovery}}}


def claimed_error(result):
    return result["error"]["numerical"] + result["error"]["truncation"]


def with_errors(result):
    """The value and every figure that has an error, each with that error, by dotted path."""

    def paired(path, figure, error):
        if not isinstance(error, dict | list):
            return {} if error is None else {path: (figure, error)}
        keys = error if isinstance(error, dict) else range(len(error))
        return {name: pair for key in keys for name, pair in paired(f"{path}.{key}", figure[key], error[key]).items()}

    found = {"value": (result["value"], claimed_error(result))}
    for name, errors in result["error_of"].items():
        if name == "legs":
            errors = [{"marginal": e, "clean": leg["clean_error"]} for e, leg in zip(errors, result[name], strict=True)]
        found |= paired(name, result[name], errors)
    return found


def assert_honest(result, truth, accuracy=0.0):
    """The answer is converged and within its tolerance, and twice its own estimate covers its error."""
    error = abs(result["value"] - truth)
    assert result["converged"]
    assert error <= result["tolerance"] + accuracy, f"{result['value']} for {truth}"
    assert error <= 2 * claimed_error(result) + accuracy, f"off by {error:.1e}, claims {claimed_error(result):.1e}"
