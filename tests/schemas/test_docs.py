"""The examples in the pages on formulas and models run, and give what the pages say."""

import json
import math
import re
import textwrap
from pathlib import Path

import pytest

from core import Expansion, finance, solve
from tests.reference import closed_forms
from tests.reference.pricing import STOCK, answer

DOCS = Path(__file__).parents[2] / "docs"
WORKED = re.findall(r"is worth (\d+\.\d+)[^{]*?```json\n(.*?)```", (DOCS / "formulas.md").read_text("utf-8"), re.DOTALL)
SNIPPETS = re.findall(r"```python\n(.*?)```", (DOCS / "models.md").read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize(("figure", "body"), WORKED, ids=[figure for figure, _ in WORKED])
def test_a_worked_example_gives_the_figure_beside_it(figure, body):
    request = json.loads(body)

    result = answer("solve/system" if isinstance(request["terminal"], list) else "solve", request)

    value, last_digit = result.get("components", [result])[0]["value"], 10.0 ** -len(figure.split(".")[1])
    assert value == pytest.approx(float(figure), abs=last_digit)


def test_the_python_snippets_run_and_the_new_model_prices():
    names = {"__name__": __name__}
    for snippet in SNIPPETS:
        exec(textwrap.dedent(snippet), names)
    model = names["Displaced"](spot=60, displacement=40, volatility=0.2, rate=0.02, dividend_yield=0.02)

    solution = solve(finance.NettingSet(model, [finance.Call(65, maturity=1)]).problem(), Expansion(tolerance=1e-5))

    expected = math.exp(-0.02) * closed_forms.black_scholes({**STOCK, "rate": 0}, "call", 105, 1)
    assert solution.value == pytest.approx(expected, abs=1e-5)
