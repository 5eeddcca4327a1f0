"""The grammar of formulas. Text is only ever matched against it, never run.

comparison = sum {("<" | "<=" | "==" | "!=" | ">=" | ">") sum}
sum        = product {("+" | "-") product}
product    = signed {("*" | "/") signed}
signed     = {"+" | "-"} atom {"[" digits "]"} [("^" | "**") signed]
atom       = number | name | name "(" comparison {"," comparison} ")" | "(" comparison ")"
"""

import math
import operator
from collections.abc import Mapping
from functools import partial

from core.formulas.assembly import Assembler, Part
from core.formulas.expression import Expression, constant, total
from core.formulas.functions import compare, pick, power
from core.formulas.language import FUNCTIONS, VARIABLE_NAMES, Function, suggestion
from core.formulas.tokens import FormulaError, Token, tokenize
from core.formulas.variables import SHORT_RATE

MAX_DEPTH = 100

# A tuple is a family of vectors, from which an index must choose.
Names = Mapping[str, Expression | tuple[Expression, ...]]

_COMPARISONS = frozenset({"<", "<=", "==", "!=", ">=", ">"})
_PRODUCTS = {"*": operator.mul, "/": operator.truediv}


class Parser:
    """Reads one formula."""

    def __init__(self, text: str, names: Names, assembler: Assembler) -> None:
        self._tokens = tokenize(text)[::-1]
        self._names = names
        self._apply = assembler.apply
        self._depth = 0

    def parse(self) -> Part:
        whole = self._comparison()
        self._expect("", "an operator")
        if whole.fault:
            raise whole.fault
        return whole

    def _comparison(self) -> Part:
        """As in mathematics, a < b < c says that both hold."""
        whole = left = self._sum()
        chained = False
        while self._tokens[-1].text in _COMPARISONS:
            token, right = self._tokens.pop(), self._sum()
            holds = self._apply(token, partial(compare, token.text), (left, right))
            whole = self._apply(token, operator.mul, (whole, holds)) if chained else holds
            left, chained = right, True
        return whole

    def _sum(self) -> Part:
        terms = [self._product()]
        first = self._tokens[-1]
        while self._tokens[-1].text in ("+", "-"):
            token, term = self._tokens.pop(), self._product()
            terms.append(term if token.text == "+" else self._apply(token, operator.neg, (term,)))
        return terms[0] if len(terms) == 1 else self._apply(first, lambda *nodes: total(nodes), terms)

    def _product(self) -> Part:
        whole = self._signed()
        while self._tokens[-1].text in _PRODUCTS:
            token = self._tokens.pop()
            whole = self._apply(token, _PRODUCTS[token.text], (whole, self._signed()))
        return whole

    def _signed(self) -> Part:
        first, negative = self._tokens[-1], False
        while self._tokens[-1].text in ("+", "-"):
            negative ^= self._tokens.pop().text == "-"
        whole = self._atom()
        while self._tokens[-1].text == "[":
            whole = self._apply(self._tokens[-1], partial(pick, index=self._index(whole.size)), (whole,), size=1)
        if self._tokens[-1].text in ("^", "**"):
            token = self._descend()
            whole = self._apply(token, power, (whole, self._signed()))
            self._depth -= 1
        return self._apply(first, operator.neg, (whole,)) if negative else whole

    def _atom(self) -> Part:
        if self._tokens[-1].text == "(":
            self._descend()
            inner = self._comparison()
            self._ascend()
            return inner
        token = self._tokens.pop()
        if token.kind == "number":
            return _number(token)
        if token.kind != "name":
            raise FormulaError(token.position, f"expected a number, a name or '(', but found {token}")
        return self._call(token) if self._tokens[-1].text == "(" else self._named(token)

    def _call(self, name: Token) -> Part:
        function = self._function(name)
        self._descend()
        arguments = [self._comparison()]
        while self._tokens[-1].text == ",":
            self._tokens.pop()
            arguments.append(self._comparison())
        self._ascend()
        return self._called(name, function, arguments)

    def _function(self, name: Token) -> Function:
        if name.text in self._names:
            raise FormulaError(name.position, f"{name} is not a function; multiply with *, or index with [ ]")
        if name.text not in FUNCTIONS:
            advice = suggestion(name.text, FUNCTIONS) or f"; the functions are {', '.join(FUNCTIONS)}"
            raise FormulaError(name.position, f"unknown function {name}{advice}")
        return FUNCTIONS[name.text]

    def _called(self, name: Token, function: Function, arguments: list[Part]) -> Part:
        first = arguments[0]
        if len(arguments) not in function.arguments:
            raise FormulaError(name.position, f"wrong number of arguments; write {function.usage}")
        if name.text == "where" and first.node.op == "constant" and not first.fault:
            # The branch that is never taken may be undefined.
            arguments[2 if first.node.data else 1] = Part(first.node, arguments[2 if first.node.data else 1].size)
        if (reduction := function.reduction) and len(arguments) == 1:
            return self._apply(name, lambda vector: reduction(vector, first.size), arguments, size=1)
        assert function.by_element
        return self._apply(name, function.by_element, arguments)

    def _named(self, token: Token) -> Part:
        found = self._names.get(token.text)
        if found is None:
            raise FormulaError(token.position, _unknown(token, self._names))
        if isinstance(found, tuple):
            if self._tokens[-1].text != "[":
                raise FormulaError(token.position, f"say which equation's {token} this is, as in {token.text}[0]")
            found = found[self._index(len(found))]
        return Part(found, found.size)

    def _index(self, size: int) -> int:
        self._tokens.pop()
        token = self._tokens.pop()
        if token.kind != "number" or not token.text.isdigit() or len(token.text) > 9 or int(token.text) >= size:
            raise FormulaError(token.position, f"expected an index from 0 to {size - 1}, but found {token}")
        self._expect("]", "']'")
        return int(token.text)

    def _descend(self) -> Token:
        token = self._tokens.pop()
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise FormulaError(token.position, f"nesting deeper than {MAX_DEPTH} is refused; flatten the formula")
        return token

    def _ascend(self) -> None:
        self._expect(")", "an operator or ')'")
        self._depth -= 1

    def _expect(self, text: str, wanted: str) -> None:
        token = self._tokens.pop()
        if token.text != text:
            raise FormulaError(token.position, f"expected {wanted}, but found {token}{_advice_on(token)}")


def _number(token: Token) -> Part:
    if math.isinf(number := float(token.text)):
        raise FormulaError(token.position, f"{token} is too large a number")
    return Part(constant(number))


def _unknown(token: Token, names: Names) -> str:
    if token.text in FUNCTIONS:
        return f"{token} is a function; write {FUNCTIONS[token.text].usage}"
    allowed = ", ".join(sorted([name for name in names if name in VARIABLE_NAMES or names[name] == SHORT_RATE]))
    if token.text in VARIABLE_NAMES:
        return f"{token} cannot be used in this field, whose variables are {allowed}"
    return f"unknown name {token}" + (suggestion(token.text, names) or f"; define it in parameters, or use {allowed}")


def _advice_on(token: Token) -> str:
    if token.text in ("if", "and", "or"):
        return "; write conditions with where(condition, a, b), and join them with * or max"
    if token.text == ",":
        return "; a decimal takes a point, as in 0.5"
    return "; a product needs *" if token.kind in ("name", "number") or token.text == "(" else ""
