"""The library refuses and warns as HTTP does, and reads Python's own forms of input rightly."""

import math
from datetime import date

import numpy as np
import pytest

from core import Expansion, InvalidInput, NotConverged, Outputs, finance, solve
from core.errors import inside
from core.finance.review import Review
from schemas import InvalidRequest, PriceRequest, validated
from tests.reference import closed_forms
from tests.reference.pricing import HESTON, STOCK, answer, leg, price_request
from tests.support.edits import changed, paths_in

CURVE, ZEROS = {"times": [1, 2], "values": [0.02, 0.03]}, {"times": [1, 2], "zero_rates": [0.02, 0.03]}
CIR = {"type": "cir", "initial": 0.02, "mean_reversion": 1, "long_run": 0.03, "volatility": 0.1, "correlation": 0.2}
TABLE = {"times": [1], "spots": [90, 110], "values": [[0.25, 0.2]]}
ASSETS = {"spots": [90, 110], "volatilities": [0.2, CURVE], "dividend_yields": [0.01, 0], "rate": 0.02}
CALL = [leg("call", 100, maturity=1)]
REQUESTS = {
    "desk": price_request(
        {**STOCK, "rate": ZEROS, "volatility": CURVE, "dividend_yield": 0.01, "drift": 0.05},
        [*CALL, {"type": "cash", "amount": 5, "maturity": 2}, {"type": "formula", "payoff": 2, "maturity": 1}],
        adjustments={
            "credit": {
                "counterparty": {"cds_spreads": CURVE, "recovery": 0.4},
                "own": {"hazard_rate": 0.01, "recovery": 0.4},
                "close_out": "risk_free",
            },
            "funding": {"borrowing_spread": 0.01, "lending_spread": CURVE},
            "collateral": dict.fromkeys(["own_threshold", "fraction", "received_spread", "posted_spread"], 0.01),
            "differential_rates": {"borrowing_rate": 0.06, "side": "holder"},
            "custom": 0.1,
        },
        parameters={"a": 1, "b": [1, 2]},
        expansion={"order": 2, "scheme": "series", "tolerance": 0.1, "engine": "pde", "seed": 1},
        outputs={"attribution": True, "spots": [90], "exposure": {"times": [1], "quantile": 0.9}},
    ),
    "heston": price_request(HESTON, CALL, None, {"credit": {"own": {"hazard_rate": CIR, "recovery": 0}}}),
    "bachelier": price_request(
        {**STOCK, "type": "bachelier"},
        CALL,
        adjustments={"credit": {"own": {"cds_spreads": 0.01, "recovery": 0}}},
        expansion={"linear_spread": 0.01, "risk_premium": "absorbed"},
        outputs={"spots": [90], "sensitivities": False},
    ),
    "cev": price_request(
        {**STOCK, "type": "cev", "elasticity": 0.5},
        CALL,
        None,
        {"credit": {"own": {"hazard_rate": CURVE, "recovery": 0}}},
    ),
    "merton": price_request(
        {**STOCK, "type": "merton", "jump_intensity": 1, "jump_mean": 0, "jump_volatility": 0.1}, CALL
    ),
    "table": price_request({**STOCK, "type": "local_volatility", "volatility": TABLE}, CALL),
    "assets": price_request(
        {"type": "multi_asset", **ASSETS, "correlation": [[1, 0.5], [0.5, 1]]},
        [leg("put", 100, maturity=1, underlying=each) for each in (1, "min", {"weights": [1, -1]})],
    ),
}
NUMBERS = [math.nan, math.inf, -1e31, -2, 0, 0.7, 2.5, 40, 999, 1e31]


def in_the_library(request):
    """The request as the library's objects, with no check of its own. Gives the warnings."""

    def part(given, field):
        if isinstance(given, list):
            return [part(each, f"{field}.{index}") for index, each in enumerate(given)]
        if not isinstance(given, dict):
            return given
        fields = {name: part(each, f"{field}.{name}") for name, each in given.items() if name != "type"}
        if "times" in given:
            kind = finance.VolatilityTable if "spots" in given else finance.Curve
            with inside(field):
                return (kind.from_zero_rates if "zero_rates" in given else kind)(**fields)
        if "cds_spreads" in given:
            model.check(Review())  # A faulty rate is the model's, though the bootstrap would meet it first.
            with inside(field):
                fields["hazard_rate"] = finance.hazard_from_cds(
                    fields.pop("cds_spreads"), given["recovery"], model.rate
                )
        if "weights" in given:
            return tuple(given["weights"])
        if "payoff" in given:
            return finance.Payoff(fields.pop("payoff"), **fields)
        name = "party" if "recovery" in given else given.get("type", field.rpartition(".")[2])
        return getattr(finance, name.title().replace("_", ""))(**fields)

    model = part(request["model"], "model")
    adjustments = dict(request["adjustments"] or {})
    custom = [finance.Custom(adjustments.pop("custom"))] if "custom" in adjustments else []
    adjustments = [part(each, f"adjustments.{name}") for name, each in adjustments.items()] + custom
    expansion, outputs = dict(request.get("expansion", {})), dict(request.get("outputs", {}))
    split = {name: expansion.pop(name) for name in ("linear_spread", "risk_premium") if name in expansion}
    legs = part(request["contract"]["legs"], "legs")
    netting_set = finance.NettingSet(model, legs, adjustments, request.get("parameters", {}), **split)
    Expansion(**expansion)
    if exposure := outputs.pop("exposure", None):
        outputs |= {"exposure_times": exposure["times"], "quantile": exposure["quantile"]}
    netting_set.outputs(**outputs)
    return list(netting_set.problem().warnings)


def both_verdicts(request):
    """Each is the warnings, or the field at fault with its message."""
    try:
        over_http = validated(PriceRequest, request).resolve().warnings
    except InvalidRequest as error:
        over_http = error.errors[0]["field"].removeprefix("contract."), error.errors[0]["message"]
    try:
        return over_http, in_the_library(request)
    except InvalidInput as error:
        return over_http, (error.field, error.message)


def leaves(request, kind):
    for path in paths_in(request):
        value = request
        for key in path.split("."):
            value = value[int(key) if isinstance(value, list) else key]
        if type(value) in kind and not path.endswith(".type"):
            yield path


@pytest.mark.parametrize("base", REQUESTS.values(), ids=REQUESTS)
def test_any_figure_gets_the_same_error_or_warning_in_the_same_words(base):
    paths = [path for path in leaves(base, (int, float)) if not path.endswith(("underlying", "seed"))]
    # In Python a curve's last time may be infinite.
    cases = [(path, n) for path in paths for n in NUMBERS if not (path.endswith("times.1") and n > 1000)]
    verdicts = {case: both_verdicts(changed(base, *case)) for case in cases}

    assert {case: pair for case, pair in verdicts.items() if pair[0] != pair[1]} == {}
    assert {type(pair[0]) for pair in verdicts.values()} == {list, tuple}


@pytest.mark.parametrize("base", REQUESTS.values(), ids=REQUESTS)
def test_any_field_of_the_wrong_type_is_refused_under_the_same_name(base):
    cases = [(path, value) for path in leaves(base, (int, float, str, bool)) for value in ("0.5%", True)]
    verdicts = {case: both_verdicts(changed(base, *case)) for case in cases}

    assert {case: pair for case, pair in verdicts.items() if pair[0] != pair[1] and pair[0][:1] != pair[1][:1]} == {}


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("adjustments.differential_rates.side", "Seller", "did you mean 'seller'"),
        ("adjustments.differential_rates.side", None, "is required beside other adjustments"),
        ("adjustments.credit.close_out", "risk-free", "did you mean 'risk_free'"),
        ("adjustments.credit.own.recovery", 40, "write 40% as 0.4"),
        ("adjustments.credit.counterparty.cds_spreads.values", [120, 1500], "120 basis points as 0.012"),
        ("adjustments.credit.counterparty.cds_spreads.values", [120, 150], "120 basis points as 0.012"),
        ("adjustments.credit.counterparty.cds_spreads", 120, "120 basis points as 0.012"),
        ("contract.legs.0.strike", math.nan, "finite"),
        ("contract.legs", [], "at least 1"),
        ("expansion.seed", -1, "at least 0"),
        ("contract.legs.0.underlying", 1, "from 0 to 0"),
        ("model.spot", -100, "at least"),
    ],
)
def test_a_likely_slip_is_named_with_its_remedy(path, value, words):
    over_http, in_python = both_verdicts(changed(REQUESTS["desk"], path, value))

    assert over_http == in_python
    assert words in str(in_python)


def test_generators_and_arrays_price_as_lists_do():
    model = finance.BlackScholes(spot=np.float64(100), volatility=finance.Curve(iter([1]), np.array([0.2])), rate=0.02)
    credit = finance.Credit(finance.Party(finance.Curve([math.inf], [0.05]), recovery=0.4))
    book = finance.NettingSet(model, (finance.Call(k, maturity=1) for k in np.arange(90, 111, 20)), iter([credit]))
    clean = sum(closed_forms.black_scholes(STOCK, "call", strike, 1) for strike in (90, 110))

    for _ in range(2):
        solution = solve(book.problem(), Expansion(order=np.int64(4)), outputs=book.outputs(spots=iter([100])))
        assert [solution.value, solution.ladder[0].value] == pytest.approx([clean * math.exp(-0.03)] * 2, abs=1e-3)


def test_warnings_come_with_the_solution_and_with_a_refusal():
    book = finance.NettingSet(finance.BlackScholes(spot=100, volatility=0.2, rate=0.7), [finance.Call(1, maturity=1)])
    over_http = answer("price", price_request({**STOCK, "rate": 0.7}, [leg("call", 1)], 1))["warnings"]

    (warning,) = solve(book.problem()).warnings
    assert over_http == [{"code": "suspicious_input", "message": warning.message}]
    with pytest.raises(NotConverged, match="suspicious_input"):
        solve(book.problem(), Expansion(tolerance=1e-300, engine="analytic"))


STOCK_MODEL = finance.BlackScholes(spot=100, volatility=0.2, rate=0.02)
PUT = finance.Put(100, maturity=1)


@pytest.mark.parametrize(
    ("use", "field"),
    [
        (lambda: finance.NettingSet(STOCK_MODEL, PUT), "legs"),
        (lambda: finance.NettingSet(STOCK_MODEL, [PUT], finance.Funding()), "adjustments"),
        (lambda: finance.NettingSet(STOCK_MODEL, [PUT, finance.Funding()]).problem(), "legs.1.type"),
        (lambda: finance.NettingSet(STOCK_MODEL, [PUT], [finance.Party(0.1, 0.4)]).problem(), "adjustments.0"),
        (
            lambda: finance.NettingSet(STOCK_MODEL, [PUT], [finance.Credit(0.02)]).problem(),
            "adjustments.credit.counterparty",
        ),
        (lambda: finance.NettingSet(STOCK, [PUT]).problem(), "model"),
        (
            lambda: finance.NettingSet(STOCK_MODEL, [finance.Put(1, maturity=1, underlying=[1])]).problem(),
            "legs.0.underlying",
        ),
        (lambda: finance.Calendar(date(2026, 1, 15), "act/360"), "day_count"),
        (lambda: finance.Calendar("2026-01-15"), "valuation_date"),
        (lambda: finance.Curve([365, 1825, 3650], [0.01, 0.02, 0.03]), "times.1"),
        (lambda: Expansion(generator_epsilon=math.nan), "expansion.generator_epsilon"),
        (lambda: Outputs(paths=-1), "outputs.paths"),
        (
            lambda: solve(finance.NettingSet(STOCK_MODEL, [PUT]).problem(), outputs=Outputs(spots=[-1])),
            "outputs.spots.0",
        ),
    ],
)
def test_a_slip_that_only_python_allows_names_its_field(use, field):
    with pytest.raises(InvalidInput) as caught:
        use()

    assert caught.value.field == field
