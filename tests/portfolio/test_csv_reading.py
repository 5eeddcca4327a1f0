"""A portfolio means the same however a spreadsheet saved it, and is refused where it could mean two things."""

import pytest

from app.files.columns import AGREEMENTS, COLUMNS
from app.files.messages import located
from app.files.reading import InvalidFile, MalformedFile
from schemas import PriceRequest
from tests.support.portfolios import EXAMPLES, one_leg, read, requests

CLEAN = (EXAMPLES / "portfolio.csv").read_text(encoding="utf-8")
HEADER, *ROWS = CLEAN.splitlines()


def continental(text):
    return text.replace(",", ";").replace(".", ",")


def test_rows_become_the_request_that_a_client_would_write():
    assert requests(CLEAN)[0] == {
        "id": "call-spread",
        "model": {"type": "black_scholes", "spot": 100, "volatility": 0.2, "rate": 0.01},
        "contract": {
            "legs": [
                {"type": "call", "strike": 95, "quantity": 1, "maturity": 0.25},
                {"type": "call", "strike": 105, "quantity": -2, "maturity": 0.25},
            ]
        },
        "adjustments": {"differential_rates": {"borrowing_rate": 0.06}},
    }


def test_legs_may_have_ids_and_be_reported_with_buckets():
    (request,) = requests('id,Leg ID,type,by_leg,buckets\nbook,007,call,yes,"[1, ""5Y""]"\nbook,B,put,,')

    assert [leg["id"] for leg in request["contract"]["legs"]] == ["007", "B"]
    assert request["outputs"] == {"by_leg": True, "buckets": [1, "5Y"]}


SAVED_FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "legacy code page": CLEAN.encode("cp1252"),
    "carriage returns alone": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": continental(CLEAN),
    "separator line": "sep=;\n" + continental(CLEAN),
    "per cent": CLEAN.replace(",0.02,", ",2%,").replace(",0.015,", ",1.5 %,").replace(",0.005,", ",50bp,"),
    "thousands": CLEAN.replace("2500000", '"2,500,000.00"').replace("-12500", '"(12,500)"'),
    "continental thousands": continental(CLEAN).replace("2500000", "2.500.000").replace("4650,5", "4\xa0650,5"),
    "header case and spaces": "\n".join([HEADER.replace("_", " ").title().replace(",", " , "), *ROWS]),
    "empty rows": "\n\n" + CLEAN.replace("\n", "\n,,,\n\n"),
    "title": 'Book, as of today;\n"Desk: equities",,,\n\n' + CLEAN,
    "code fence": f"```csv\n{CLEAN}```\n",
    "empty columns": "\n".join(f",{line},," for line in CLEAN.splitlines()),
    "remarks": "\n".join([f"{HEADER},Remarks,# trader", *(f"{row},T1,x" for row in ROWS), "# the end"]),
    "repeated header": "\n".join([HEADER, *ROWS[:2], HEADER, *ROWS[2:]]),
    "scattered legs": "\n".join([HEADER, *(ROWS[index] for index in (0, 2, 4, 7, 1, 5, 3, 6))]),
    "keyword case": CLEAN.replace(",call,", ",CALL,").replace(",6M,", ",6m,"),
    "day first": CLEAN.replace("2027-06-18", "18/06/2027").replace("2026-12-18", "18.12.2026"),
    "month names": CLEAN.replace("2027-06-18", "18-Jun-27").replace("2026-12-18", '"December 18, 2026"'),
    "full-width digits": CLEAN.replace(",95,", ",９５,"),
    "invisible characters": CLEAN.replace("spread", "spread\x00", 1).replace("Z", "\u200b\x1b[1mZ", 1),
    "decomposed accent": CLEAN.replace("Zü", "Zu\u0308", 1),
}


@pytest.mark.parametrize("content", SAVED_FORMS.values(), ids=SAVED_FORMS)
def test_every_saved_form_reads_as_the_clean_file(content):
    assert requests(content) == requests(CLEAN)


def test_a_guessed_code_page_is_told_and_a_stated_one_obeyed():
    content = one_leg("strike", 1).replace("set 0", "Łódź").encode("cp1250")
    assert read(content)[1] == ["encoding_guessed"]
    assert requests(content, encoding="windows-1250")[0]["id"] == "Łódź"
    assert read(content, encoding="windows-1250")[1] == []


@pytest.mark.parametrize(
    ("column", "cell", "separator", "options", "value"),
    [
        ("maturity", "03/04/2027", ",", {"date_order": "dmy"}, "2027-04-03"),
        ("maturity", "03/04/2027", ",", {"date_order": "mdy"}, "2027-03-04"),
        ("strike", "1,250", ",", {"decimal": "point"}, 1250),
        ("strike", "1,250", ";", {"decimal": "comma"}, 1.25),
        ("strike", "1.250", ";", {"decimal": "comma"}, 1250),
    ],
)
def test_an_ambiguous_cell_is_named_until_an_option_settles_it(column, cell, separator, options, value):
    content = one_leg(column, 1, cell, separator=separator)
    with pytest.raises(InvalidFile, match=f"row 3, column {column}: '{cell}' is ambiguous.*{next(iter(options))}"):
        read(content)
    assert requests(content, **options)[1]["contract"]["legs"][0][column] == value


def test_other_cells_settle_an_ambiguous_one_with_a_warning():
    content = one_leg("maturity", "03/04/2027", "12/25/2027")
    assert requests(content)[0]["contract"]["legs"][0]["maturity"] == "2027-03-04"
    assert read(content)[1] == ["date_order_inferred"]
    with pytest.raises(InvalidFile, match="ambiguous"):
        read(one_leg("maturity", "03/04/2027", "12/25/2027", "25/12/2027"))


@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [
        ("maturity", "06.2027", "a month and a year"),
        ("maturity", "20270230", "not a day"),
        ("maturity", "18/06/27", "first or last"),
        ("maturity", "03042027", "day first"),
        ("direction", "pay", "not a direction"),
        ("maturity", "2027-02-30", "not a day"),
        ("strike", "105%", "takes the figure itself"),
        ("strike", "#N/A", "spreadsheet's error"),
        ("strike", "1e999", "too large"),
        ("quantity", "(-5)", "two signs"),
        ("rate", "{times: 1}", "not valid JSON"),
    ],
)
def test_a_bad_cell_faults_its_own_netting_set(column, cell, cause):
    (good, bad), _ = read(one_leg(column, 1, cell))
    assert "faults" not in good.origin
    assert bad.origin["faults"][0]["message"].startswith(f"row 3, column {column}: ")
    assert cause in bad.origin["faults"][0]["message"]


def test_rows_of_one_netting_set_must_agree():
    (item,), _ = read("id,type,spot\na,call,100\na,put,100.0\na,put,101")
    assert [fault["field"] for fault in item.origin["faults"]] == ["model.spot"]
    assert item.origin["faults"][0]["message"].startswith("row 4, column spot: differs from row 2")


@pytest.mark.parametrize("other", ["ZÜRICH  LTD", "Zürich Ltd.", "Ｚürich Ltd"])
def test_ids_that_differ_only_in_case_or_spaces_bring_a_warning(other):
    items, warnings = read(f"id,type\nZürich Ltd,call\n{other},put")
    assert (len(items), warnings) == (2, ["similar_ids"])


def test_an_unquoted_decimal_comma_is_not_read_as_two_cells():
    (item,), _ = read("id,type,strike,maturity\na,call,99,5,1")
    assert "under no heading" in item.origin["faults"][0]["message"]


@pytest.mark.parametrize(
    ("content", "error", "message"),
    [
        ("", InvalidFile, "no header"),
        ("id,type\n", InvalidFile, "no netting set"),
        ("id,strike\na,1", InvalidFile, "type is missing"),
        ("id,type,rate,Rate\n", InvalidFile, "rate stands twice"),
        ("id,type,own_hazzard_rate\n", InvalidFile, "did you mean own_hazard_rate"),
        ("id,type\na,call\n,put", InvalidFile, "row 3, column id: is empty"),
        ('id,type,strike\n"a,call,1\nb,put,2\n', MalformedFile, "Row 2 opens a quote"),
        (b"PK\x03\x04", MalformedFile, "Excel workbook"),
        (b"id,type\n\x81,call", MalformedFile, "Line 2"),
        ("id,type\nZürich,call\n".encode() + b"\xff,put", MalformedFile, "Line 3"),
    ],
)
def test_a_file_that_is_no_portfolio_is_refused_with_the_cause(content, error, message):
    with pytest.raises(error, match=message):
        read(content)


def test_a_field_is_traced_to_its_cell():
    (item, _), _ = read("Title\nid,type,strike,spot\na,call,1,\nb,call,1,\na,put,2,100")
    assert located("contract.legs.1.strike", "wrong", item.origin) == "row 5, column strike: wrong"
    assert located("model.spot", "wrong", item.origin) == "row 5, column spot: wrong"
    assert located("model.rate.times.0", "wrong", item.origin) == "row 3, column rate: wrong"


def test_the_columns_keep_up_with_the_request():
    schema = PriceRequest.model_json_schema()

    def paths(node, path=""):
        if "$ref" in node:
            yield from paths(schema["$defs"][node["$ref"].rpartition("/")[2]], path)
        for part in (*node.get("anyOf", ()), *node.get("oneOf", ()), *filter(None, [node.get("items")])):
            yield from paths(part, path)
        for name, member in node.get("properties", {}).items():
            yield path + name
            yield from paths(member, f"{path}{name}.")

    fields, columns = set(paths(schema)), {column.path for column in COLUMNS.values() if column not in AGREEMENTS}
    reached = {
        field
        for field in fields
        for path in columns
        if f"{field}.".startswith(f"{path}.") or path.startswith(f"{field}.")
    }
    # The reader moves these two cells into other fields.
    assert columns - fields == {"contract.legs.barrier.level", "contract.legs.exercise_times"}
    only_in_json = {field for field in fields - reached if not field.startswith("outputs.exposure")}
    assert only_in_json == {"parameters", "contract.maturity", "outputs.spots"}
