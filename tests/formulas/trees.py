"""Random formulas as trees, with their text and a plain evaluation that shares nothing with the product."""

import cmath
import math
import operator
import re

import numpy as np
from scipy.special import ndtr

from core import InvalidInput
from core.formulas.evaluation import evaluate
from core.formulas.reader import FormulaReader
from core.formulas.taylor import derivative
from core.formulas.variables import TIME, state, value

X, V = state(3), value()
VARIABLES = {"t": TIME, "x": X, "v": V}
LEAVES = ("t", "v", "x", "x[0]", "x[2]", "lambda", "S")
PARAMETERS = {"lambda": 0.75, "S": [0.5, -1.25, 2.0]}

_INFIX = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}

# Each is defined everywhere, and the smooth ones near the whole real axis.
SMOOTH = {
    **{f"({{}} {symbol} {{}})": function for symbol, function in _INFIX.items()},
    "(-{})": operator.neg,
    "({} / (3 + sin({})))": lambda a, b: a / (3 + np.sin(b)),
    "{}^2": lambda a: a**2,
    "(2 + cos({}))**{}": lambda a, b: (2 + np.cos(a)) ** b,
    "exp(sin({}))": lambda a: np.exp(np.sin(a)),
    "log(2 + sin({}))": lambda a: np.log(2 + np.sin(a)),
    "sqrt(2 + tanh({}))": lambda a: np.sqrt(2 + np.tanh(a)),
    "tan(cos({})/2)": lambda a: np.tan(np.cos(a) / 2),
    "ncdf({})": ndtr,
    "sum({})": lambda a: np.sum(a, keepdims=True),
    "mean({})": lambda a: np.mean(a, keepdims=True),
    "prod({})": lambda a: np.prod(a, keepdims=True),
}
KINKED = {
    **{f"({{}} {symbol} {{}})": lambda a, b, f=function: 1.0 * f(a, b) for symbol, function in _COMPARISONS.items()},
    "abs({})": np.abs,
    "max({}, {})": np.maximum,
    "min({}, {})": np.minimum,
    "max({})": lambda a: np.max(a, keepdims=True),
    "min({})": lambda a: np.min(a, keepdims=True),
    "clip({}, {}, {})": lambda a, low, high: np.minimum(np.maximum(a, low), high),
    "where({} > 0.3, {}, {})": lambda a, b, c: np.where(a > 0.3, b, c),
}
OPERATIONS = SMOOTH | KINKED

# Sums, products and kinks of these are exact in binary, so that even ties must come out alike.
EXACT = [name for name in OPERATIONS if name in KINKED or name in list(SMOOTH)[:4] or name == "sum({})"]


def read(text, size=3):
    return FormulaReader(PARAMETERS).read(text, "formula", VARIABLES, size)


def check(text):
    """Any text is refused with a position inside it, or is an expression that can be evaluated and differentiated."""
    try:
        expression = read(text)
    except InvalidInput as error:
        assert 1 <= int(re.match(r"at position (\d+): ", error.message)[1]) <= len(text) + 1
        return
    for root in (expression, derivative(expression, {X: X, V: TIME})):
        assert evaluate(root, {TIME: 0.5, X: [1.0, 0.0, -2.0], V: 3.0}).shape in ((1,), (3,))


def random_tree(rng, operations, depth):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(LEAVES) if rng.random() < 0.7 else rng.randint(0, 12) / 4
    template = rng.choice(list(operations))
    return (template, *[random_tree(rng, operations, depth - 1) for _ in range(template.count("{}"))])


def text_of(tree):
    if not isinstance(tree, tuple):
        return str(tree)
    template, *branches = tree
    text = template.format(*map(text_of, branches))
    return f"({text})" if "^" in template or "**" in template else text


def value_of(tree, t, x, v):
    """An array of one or three numbers, real or complex."""
    if isinstance(tree, tuple):
        return OPERATIONS[tree[0]](*[value_of(branch, t, x, v) for branch in tree[1:]])
    leaves = {"t": t, "v": v, "x": x, "x[0]": x[0], "x[2]": x[2], **PARAMETERS}
    return np.atleast_1d(leaves.get(tree, tree))


def taylor_coefficients(function, count, radius=0.05, points=32):
    """By Cauchy's integral around 0."""
    values = np.array([function(radius * cmath.exp(2j * math.pi * k / points)) for k in range(points)])
    return [np.fft.fft(values, axis=0)[k].real / points / radius**k for k in range(count)]
