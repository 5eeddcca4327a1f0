"""How an item's fields combine with the common ones, and how those are read."""

import io
import json
from copy import deepcopy

import pytest

from app.batch.outcomes import priced
from app.files.common import Common
from app.files.common_reading import COMMON_FIELDS
from app.files.portfolio import read_portfolio
from app.files.reading import InvalidFile, MalformedFile, ReadingOptions
from core import Deadline
from schemas.portfolio import PortfolioRequest

MODEL = {"type": "black_scholes", "spot": 100, "volatility": 0.2, "rate": 0.05}
CALL = {"contract": {"legs": [{"type": "call", "strike": 100, "maturity": 1}]}}
CURVE = {"times": [1, 2], "zero_rates": [0.01, 0.02]}


def at(path, value):
    for key in reversed(path.split(".")):
        value = {key: value}
    return value


def read(content, common=None, item_bytes=10_000, **limits):
    is_csv = isinstance(content, str) and not content.startswith("{")
    file = io.BytesIO((content if isinstance(content, str) else json.dumps(content)).encode())
    text = common if isinstance(common, bytes | None) else json.dumps(common).encode()
    return list(read_portfolio(file, ReadingOptions(is_csv), 100, item_bytes, common_text=text, **limits).items)


def whole(item):
    return item.common.completed(json.loads(item.request))


def errors(item, pricer):
    return json.loads(priced(item, pricer, Deadline(60)).text)["error"]["errors"]


@pytest.mark.parametrize(
    ("path", "common", "own", "merged"),
    [
        ("model", MODEL, {"spot": 90}, MODEL | {"spot": 90}),
        ("model", MODEL, {"type": "black_scholes", "spot": 90}, MODEL | {"spot": 90}),
        ("model", MODEL, {"type": "bachelier", "spot": 90}, {"type": "bachelier", "spot": 90}),
        ("model", {"rate": 0.01}, {"type": "bachelier"}, {"type": "bachelier", "rate": 0.01}),
        ("model.rate", CURVE, {"values": [0.03, 0.04]}, {"values": [0.03, 0.04]}),
        ("model.indices", {"A": {}}, {"B": {}}, {"B": {}}),
        ("contract", {"maturity": 1, "legs": [1, 2]}, {"legs": [3]}, {"maturity": 1, "legs": [3]}),
        ("parameters", {"a": 1, "b": 2}, {"b": 3}, {"a": 1, "b": 3}),
        ("expansion", {"order": 1, "seed": 2}, {"order": None}, {"seed": 2}),
        ("outputs.exposure", {"times": [1], "quantile": 0.9}, {"times": [2]}, {"times": [2]}),
        ("adjustments", {"funding": {}, "collateral": {}}, {"collateral": None}, {"funding": {}}),
        ("adjustments.collateral", {"margin_period": "2W"}, {"fraction": 1}, {"margin_period": "2W", "fraction": 1}),
        ("adjustments.collateral", {"own_threshold": 5}, {"own_threshold": None}, {"own_threshold": None}),
        (
            "adjustments.credit.own",
            {"hazard_rate": 0.02, "recovery": 0.4},
            {"cds_spreads": 0.01},
            {"cds_spreads": 0.01, "recovery": 0.4},
        ),
        ("adjustments.credit.own.hazard_rate", {"type": "cir", "initial": 1}, {"initial": 2}, {"initial": 2}),
    ],
)
def test_terms_merge_and_all_else_is_replaced_whole(path, common, own, merged):
    shared = Common.of(at(path, common))
    assert shared.completed(at(path, own)) == at(path, merged)
    assert shared.fields == at(path, common)


def test_the_schema_documents_every_common_field():
    assert set(PortfolioRequest.model_fields) == {*COMMON_FIELDS, "items"}


@pytest.mark.parametrize("keys", [("model", "expansion", "items"), ("expansion", "items", "model")])
def test_items_share_one_model_wherever_it_stands_in_the_file(keys):
    members = {"model": MODEL, "expansion": {"order": 0}, "items": [CALL, CALL]}
    first, second = read(json.dumps({key: members[key] for key in keys}) + " " * 70_000)
    assert whole(first) == {"model": MODEL, "expansion": {"order": 0}, **CALL}
    assert whole(first)["model"] is whole(second)["model"]
    assert b"black_scholes" not in first.packed()


def test_the_fields_of_a_json_portfolio_win_over_those_beside_it():
    (item,) = read({"model": {"spot": 90}, "items": [CALL]}, {"model": MODEL})
    assert whole(item)["model"] == MODEL | {"spot": 90}


def test_a_csv_takes_the_common_model_and_a_filled_cell_wins():
    model = MODEL | {"type": "bachelier"}
    plain, moved = read("id,type,volatility\na,call,\nb,call,25", {"model": model})
    assert whole(plain)["model"] is plain.common.fields["model"]
    assert whole(moved)["model"] == model | {"volatility": 25}


def test_a_csv_keeps_its_default_model_where_the_common_one_has_no_type():
    items = read("id,type\na,call\nb,swap", {"model": {"rate": 0.02}})
    assert [whole(item)["model"] for item in items] == [
        {"type": name, "rate": 0.02} for name in ("black_scholes", "hull_white")
    ]


@pytest.mark.parametrize(
    ("common", "field", "words"),
    [
        ({"modle": MODEL}, "modle", "did you mean 'model'"),
        ({"id": "a"}, "id", "cannot be common"),
        ({"model": MODEL | {"volatility": -1}}, "model.volatility", "in the common fields: "),
        ({"model": MODEL | {"spot": float("nan")}}, "model.spot", "finite"),
        ({"model": MODEL | {"rate": {"values": [1]}}}, "model.rate.times", "in the common fields: is required"),
        ({"model": None}, "model", "must be an object"),
        ({"adjustments": []}, "adjustments", "in the common fields: must"),
    ],
)
@pytest.mark.parametrize("is_beside", [False, True])
def test_a_fault_that_needs_no_item_refuses_the_portfolio(common, field, words, is_beside):
    with pytest.raises(InvalidFile, match=words) as refusal:
        read("id,type\na,call", common) if is_beside else read({"items": [CALL], **common})
    assert refusal.value.problem["errors"][0]["field"] == field


@pytest.mark.parametrize("text", [b"", b'{"model": {', b'{"model": {}, "model": {}}', b'{"day_count": "\xfc"}'])
def test_common_fields_that_are_not_json_are_named(text):
    with pytest.raises(MalformedFile, match="common fields cannot be read"):
        read("id,type\na,call", text)


def test_a_fault_of_one_item_is_traced_to_the_common_fields_or_to_its_cell(pricer):
    common = {"model": MODEL | {"rate": CURVE | {"times": [2, 1]}}}
    inherits, overrides = read("id,type,strike,maturity,rate,spot\na,call,1,1,,\nb,call,1,1,2%,-1", common)
    (of_common,), (of_cell,) = errors(inherits, pricer), errors(overrides, pricer)
    assert of_common["field"].startswith("model.rate.times")
    assert of_common["message"].startswith("in the common fields: ")
    assert of_cell["message"].startswith("row 3, column spot: ")


def test_a_field_of_another_model_is_not_blamed_on_the_common_one(pricer):
    (item,) = read({"model": MODEL, "items": [CALL | {"model": {"type": "bachelier", "spot": 1, "rate": 0}}]})
    (error,) = errors(item, pricer)
    assert (error["field"], error["message"][:11]) == ("model.volatility", "is required")


def test_pricing_leaves_the_common_fields_as_they_were(pricer):
    common = {"model": MODEL, "expansion": {"order": 0}}
    (item,) = read({**deepcopy(common), "items": [CALL | {"expansion": {"tolerance": 1e-4}}]})
    answer = json.loads(priced(item, pricer, Deadline(60)).text)["result"]
    assert answer["value"] == pytest.approx(10.450584, abs=1e-4)  # Black and Scholes
    assert item.common.fields == common


def test_common_fields_count_toward_the_size_of_each_item():
    size = len(Common.of({"model": MODEL}).text)
    with pytest.raises(InvalidFile, match="with the common fields, a netting set is longer"):
        read({"model": MODEL, "items": [CALL]}, item_bytes=size + 10)
    with pytest.raises(InvalidFile, match="the common fields are longer"):
        read({"model": MODEL, "items": [{}]}, item_bytes=size - 1)


def test_only_what_lengthens_each_answer_counts_once_for_each_item():
    assert len(read({"model": MODEL, "items": [{}] * 50}, most_bytes=1000)) == 50
    with pytest.raises(InvalidFile, match="count once for each netting set"):
        read({"outputs": {"spots": list(range(50))}, "items": [{}] * 50}, most_bytes=1000)
