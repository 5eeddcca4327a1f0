"""Scalar expressions compiled to instructions for the tape kernel.

Variables are numbered: `x` by axis, `v` by row of the functions read, `gradient` by row and axis, and `hessian` by row
and two axes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.engines.pde.kernels import tape
from core.formulas.expression import Expression, walk

_FUNCTIONS = {
    "exp": tape.EXP,
    "log": tape.LOG,
    "sin": tape.SIN,
    "cos": tape.COS,
    "tan": tape.TAN,
    "tanh": tape.TANH,
    "ncdf": tape.NCDF,
}

# How many of an instruction's operands are registers.
_READS = dict.fromkeys(range(tape.SLOPE_OF), 0) | {tape.SUM: 2, tape.PRODUCT: 2, tape.QUOTIENT: 2, tape.WHERE: 3}

_LARGEST_PRODUCT_POWER = 8


class Program(NamedTuple):
    tape: tape.Tape
    registers: int
    outputs: int


def compile_program(roots: Sequence[Expression], dimension: int) -> Program:
    return _Compiler(roots, dimension).program


class _Compiler:
    """Gives each result a name of its own, then maps the names onto few registers."""

    def __init__(self, roots: Sequence[Expression], dimension: int) -> None:
        self._dimension = dimension
        self._code: list[list[int]] = []
        self._numbers = [0.0]
        self._results: dict[bytes, int] = {}
        nodes = list(walk(roots))
        self._sharp = _read_nonlinearly(nodes)
        for node in nodes:
            if not _is_line(node):
                self._results[node.digest] = self._compiled(node)
        outputs = [self._result(root) for root in roots]
        registers = self._allocate(outputs)
        self.program = Program((np.array(self._code), np.array(self._numbers)), registers, len(roots))

    def _emit(self, op: int, a: int = 0, b: int = 0, c: int = 0) -> int:
        self._code.append([op, len(self._code), a, b, c])
        return len(self._code) - 1

    def _offset(self, *numbers: float) -> int:
        self._numbers += numbers
        return len(self._numbers) - len(numbers)

    def _result(self, node: Expression) -> int:
        """A straight line is compiled only here, when something other than a sum reads it."""
        if node.digest not in self._results:
            line = self._offset(*node.data.intercepts, *node.data.slopes)
            self._results[node.digest] = self._emit(tape.LINE, self._result(node.args[0]), line)
        return self._results[node.digest]

    def _compiled(self, node: Expression) -> int:
        if node.op == "variable":
            return self._loaded(*node.data)
        if node.op == "constant":
            return self._emit(tape.CONSTANT, self._offset(node.data))
        if node.op == "add":
            return self._summed(node.args)
        args = [self._result(arg) for arg in node.args]
        match node.op:
            case "mul":
                return self._emit(tape.PRODUCT, *args)
            case "div":
                return self._emit(tape.QUOTIENT, *args)
            case "where":
                return self._emit(tape.WHERE, *args)
            case "power":
                return self._raised(args[0], node.data)
            case "piecewise":
                f = node.data
                table = self._offset(*f.knots, *f.intercepts, *f.slopes, *f.points, *f.jumps())
                sharp = node.digest in self._sharp or node.names == {"t"}
                return self._emit(tape.SHARP if sharp else tape.SMOOTHED, args[0], table, len(f.knots))
            case "impulse":
                knots, masses, degree = node.data
                return self._emit(
                    (tape.IMPULSE, tape.DIPOLE)[degree], args[0], self._offset(*knots, *masses), len(knots)
                )
        return self._emit(_FUNCTIONS[node.op], args[0])

    def _loaded(self, name: str, number: int) -> int:
        if name == "gradient":
            return self._emit(tape.SLOPE, *divmod(number, self._dimension))
        if name == "hessian":
            slope, second = divmod(number, self._dimension)
            row, axis = divmod(slope, self._dimension)
            if axis == second:
                return self._emit(tape.CURVE, row, axis)
            return self._emit(tape.SLOPE_OF, self._emit(tape.SLOPE, row, axis), second)
        return self._emit({"t": tape.TIME, "x": tape.STATE, "v": tape.FIELD}[name], number)

    def _summed(self, terms: Sequence[Expression]) -> int:
        lines = [(t.args[0], t.data.intercepts[0], t.data.slopes[0]) if _is_line(t) else (t, 0.0, 1.0) for t in terms]
        base, offset, weight = lines[0]
        result = self._result(base)
        for base, intercept, slope in lines[1:]:
            result = self._emit(tape.SUM, result, self._result(base), self._offset(offset + intercept, weight, slope))
            offset, weight = 0.0, 1.0
        return result

    def _raised(self, base: int, exponent: float) -> int:
        if exponent not in range(2, _LARGEST_PRODUCT_POWER + 1):
            return self._emit(tape.POWER, base, self._offset(exponent))
        result = base
        for _ in range(int(exponent) - 1):
            result = self._emit(tape.PRODUCT, result, base)
        return result

    def _allocate(self, outputs: Sequence[int]) -> int:
        """A negative target is an output. No result shares its operands' registers, which would stop vectorising."""
        last_read = {name: line[1] for line in self._code for name in line[2 : 2 + _READS.get(line[0], 1)]}
        for number, name in enumerate(outputs):
            if name in last_read or outputs.count(name) > 1:
                last_read[name] = self._emit(tape.STORE, name)
                name = last_read[name]
            self._code[name][1] = -1 - number
        registers: dict[int, int] = {}
        free: list[int] = []
        count = 0
        for name, line in enumerate(self._code):
            if line[1] >= 0:
                line[1] = registers[name] = free.pop() if free else count
                count = max(count, line[1] + 1)
            operands = line[2 : 2 + _READS.get(line[0], 1)]
            line[2 : 2 + len(operands)] = [registers[operand] for operand in operands]
            free += [registers[operand] for operand in set(operands) if last_read[operand] == name]
        return count


def _is_line(node: Expression) -> bool:
    return node.op == "piecewise" and not node.data.knots


def _read_nonlinearly(nodes: Sequence[Expression]) -> set[bytes]:
    """The nodes below a power or a logarithm. Their kinks stay sharp, since an average may leave its domain."""
    below: set[bytes] = set()
    for node in reversed(nodes):
        if node.digest in below or node.op in ("power", "log"):
            below.update([arg.digest for arg in node.args])
    return below
