import json
import re
from copy import deepcopy

import pytest

from schemas import examples
from tests.support.openapi import COMMITTED, breaking_changes


@pytest.fixture(scope="module")
def document(server):
    return server.client.get("/openapi.json").json()


def test_nothing_that_the_committed_schema_promises_is_broken(document):
    assert list(breaking_changes(json.loads(COMMITTED.read_bytes()), document)) == []


@pytest.mark.parametrize(
    ("change", "breaks"),
    [
        (lambda paths, models: paths.pop("/v1/solve"), True),
        (lambda paths, models: models["PriceRequest"]["properties"].pop("id"), True),
        (lambda paths, models: models["PriceRequest"]["required"].append("id"), True),
        (lambda paths, models: models["PriceRequest"]["properties"]["model"]["oneOf"].pop(), True),
        (lambda paths, models: models["PriceRequest"]["properties"]["day_count"]["enum"].pop(), True),
        (lambda paths, models: models["PriceRequest"]["properties"]["day_count"].update({"x-default": "30/360"}), True),
        (lambda paths, models: models["SolveRequest"]["properties"]["maturity"].update(maximum=1), True),
        (lambda paths, models: models["Answer"]["required"].remove("value"), True),
        (lambda paths, models: models["OrderAnswer"]["properties"]["z"]["items"].update(type="string"), True),
        (lambda paths, models: models["PriceRequest"]["properties"].update(more={"type": "string"}), False),
        (lambda paths, models: models["PriceRequest"]["properties"]["day_count"]["enum"].append("BUS/252"), False),
        (lambda paths, models: models["Answer"]["properties"].update(more={"type": "string"}), False),
    ],
)
def test_breaking_changes_are_told_from_additions(document, change, breaks):
    changed = deepcopy(document)
    change(changed["paths"], changed["components"]["schemas"])
    assert any(breaking_changes(document, changed)) == breaks


def test_every_field_is_described_and_every_reference_leads_somewhere(document):
    models = document["components"]["schemas"]
    fields = {f"{name}.{key}": each for name in models for key, each in models[name].get("properties", {}).items()}
    assert [name for name, field in fields.items() if not field.get("description")] == []
    assert set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(document))) == set(models)


def test_a_default_is_told_in_a_way_that_leaves_its_field_optional_for_generators(document):
    fields = [field for model in document["components"]["schemas"].values() for field in model["properties"].values()]
    assert not any("default" in field for field in fields)
    assert document["components"]["schemas"]["StruckLeg"]["properties"]["quantity"]["description"].endswith("`1.0`.")


def test_the_example_menu_is_served_unchanged(document):
    menu = document["paths"]["/v1/price"]["post"]["requestBody"]["content"]["application/json"]["examples"]
    assert menu == examples.PRICE
    assert {"paper_call_spread", "paper_forward"} <= set(menu)


def test_swagger_ui_has_all_its_files_here_and_a_key_to_authorize_with(server, document):
    addresses = re.findall(r'(?:src|href)="([^"]+)"', server.client.get("/docs").text)
    assert addresses
    assert all(each.startswith("/docs/") and server.client.get(each).status_code == 200 for each in addresses)
    assert document["components"]["securitySchemes"]["apiKey"]["scheme"] == "bearer"
