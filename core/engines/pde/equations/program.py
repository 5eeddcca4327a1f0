"""Scalar expressions compiled to a tape.

Variables are numbered: `x` by axis, `v` by row of the functions read, `gradient` by row and axis, and `hessian` by row
and two axes.
"""

from collections.abc import Sequence

import numpy as np

from core.arrays import Array
from core.engines.pde.kernels import tables, tape
from core.formulas.expression import Expression, walk
from core.formulas.liveness import last_reads

Program = Array

_OPERATIONS = {
    "mul": tape.PRODUCT,
    "div": tape.QUOTIENT,
    "where": tape.WHERE,
    "exp": tape.EXP,
    "log": tape.LOG,
    "sin": tape.SIN,
    "cos": tape.COS,
    "tan": tape.TAN,
    "tanh": tape.TANH,
    "ncdf": tape.NCDF,
}

# How many of an instruction's operands are results of others, where that is not one.
_READS = {tape.CONSTANT: 0, tape.TIME: 0, tape.STATE: 0, tape.SUM: 2, tape.PRODUCT: 2, tape.QUOTIENT: 2, tape.WHERE: 3}

_GUARDED = frozenset({"power", "log", "div"})

_LARGEST_PRODUCT_POWER = 8

# A program this short gives each result a register of its own.
_SHORT = 8


def compile_program(roots: Sequence[Expression], dimension: int) -> Program:
    return np.array(_Compiler(dimension).tape_of(roots), dtype=float)


class PointProgram:
    """Expressions in time and the factors, on scattered points: nothing is smoothed, and an impulse counts as 0."""

    def __init__(self, roots: Sequence[Expression], dimension: int, points: int) -> None:
        self._program = np.array(_Compiler(dimension, scattered=True).tape_of(roots), dtype=float)
        sizes = np.zeros((dimension, tables.SIZE_COLUMNS), dtype=np.int64)
        self._clock = np.zeros((1, tables.FRAME + tables.FRAME_COLUMNS))
        self._tables = (sizes, np.empty((0, 0, 0)), self._clock)
        self._out = np.empty((len(roots), 1, points))
        self._registers = np.empty((int(self._program[tape.REGISTERS]), points))

    def __call__(self, time: float, states: Array) -> Array:
        """From states by factor and point, to values by root and point, which the next call overwrites."""
        self._clock[0, tables.READ_TIME] = time
        rows = states.reshape(len(states), 1, -1)
        tape.run_tape(self._out, self._program, self._tables, 0, rows, 0, self._registers)
        return self._out[:, 0]


class _Compiler:
    """The compiler from expressions to a tape.

    Names each result by its instruction, then maps the names onto few registers. A negative name is a row read.
    """

    def __init__(self, dimension: int, scattered: bool = False) -> None:
        self._dimension, self._scattered = dimension, scattered
        self._code: list[list[int]] = []
        self._numbers: list[tuple[float, ...]] = []
        self._results: dict[bytes, int] = {}
        self._sharp: set[bytes] = set()

    def tape_of(self, roots: Sequence[Expression]) -> list[float]:
        nodes, results, read = walk(roots), self._results, set()
        for node in reversed(nodes):
            for arg in node.args:
                read.add(arg.digest)
            # Kinks below a power, a logarithm or a fraction bar stay sharp, since an average may leave its domain.
            if node.op in _GUARDED or node.digest in self._sharp:
                guarded = node.args[1:] if node.op == "div" and node.digest not in self._sharp else node.args
                self._sharp.update([arg.digest for arg in guarded])
        for node in nodes:
            if node.op != "piecewise" or node.data.knots:
                results[node.digest] = self._compiled(node)
        self._send_out(roots, read)
        flat: list[float] = [0, len(self._code) if len(self._code) <= _SHORT else self._allocate(), len(roots)]
        for line, numbers in zip(self._code, self._numbers, strict=True):
            flat += (tape.INSTRUCTION + len(numbers), *line, *numbers)
        flat[tape.LENGTH] = len(flat)
        return flat

    def _emit(self, op: int, a: int = 0, b: int = 0, c: int = 0, numbers: tuple[float, ...] = ()) -> int:
        name = len(self._code)
        self._code.append([op, name, a, b, c])
        self._numbers.append(numbers)
        return name

    def _result(self, node: Expression) -> int:
        """A straight line is compiled only here, when something other than a sum reads it."""
        if node.digest not in self._results:
            line = node.data.intercepts + node.data.slopes
            self._results[node.digest] = self._emit(tape.LINE, self._result(node.args[0]), numbers=line)
        return self._results[node.digest]

    def _compiled(self, node: Expression) -> int:
        match node.op:
            case "variable":
                return self._loaded(*node.data)
            case "constant":
                return self._emit(tape.CONSTANT, numbers=(node.data,))
            case "add":
                return self._summed(node.args)
            case "piecewise":
                f = node.data
                op = tape.SHARP if node.digest in self._sharp or node.names == {"t"} else tape.SMOOTHED
                table = f.knots + f.intercepts + f.slopes + f.points + f.jumps()
                return self._emit(op, self._result(node.args[0]), 0, len(f.knots), table)
            case "power":
                return self._raised(self._result(node.args[0]), node.data)
            case "impulse":
                knots, masses, degree = node.data
                return self._emit(tape.IMPULSE + degree, self._result(node.args[0]), 0, len(knots), knots + masses)
        a, b, c = (*map(self._result, node.args), 0, 0)[:3]
        return self._emit(_OPERATIONS[node.op], a, b, c)

    def _loaded(self, name: str, number: int) -> int:
        if name == ("x" if self._scattered else "v"):
            return -1 - number
        if name in ("t", "x"):
            return self._emit(tape.STATE, 0, number) if name == "x" else self._emit(tape.TIME)
        row, axis = divmod(number, self._dimension)
        if name == "gradient":
            return self._emit(tape.SLOPE, -1 - row, axis)
        row, other = divmod(row, self._dimension)
        if axis == other:
            return self._emit(tape.CURVE, -1 - row, axis)
        return self._emit(tape.SLOPE, self._emit(tape.SLOPE, -1 - row, other), axis)

    def _summed(self, terms: Sequence[Expression]) -> int:
        base, offset, weight = _as_line(terms[0])
        result = self._result(base)
        for base, intercept, slope in map(_as_line, terms[1:]):
            result = self._emit(tape.SUM, result, self._result(base), 0, (offset + intercept, weight, slope))
            offset, weight = 0.0, 1.0
        return result

    def _raised(self, base: int, exponent: float) -> int:
        if exponent not in range(2, _LARGEST_PRODUCT_POWER + 1):
            return self._emit(tape.POWER, base, numbers=(exponent,))
        result = base
        for _ in range(int(exponent) - 1):
            result = self._emit(tape.PRODUCT, result, base)
        return result

    def _send_out(self, roots: Sequence[Expression], read: set[bytes]) -> None:
        """A root is computed straight into its output, unless something else needs it too."""
        digests = [root.digest for root in roots]
        for number, root in enumerate(roots):
            name = self._result(root)
            if name < 0 or root.digest in read or digests.count(root.digest) > 1:
                name = self._emit(tape.LINE, name, numbers=(0.0, 1.0))
            self._code[name][1] = -1 - number

    def _allocate(self) -> int:
        """No result shares its operands' registers, which would stop vectorising. Returns the number of registers."""
        reads = [line[2 : 2 + _READS.get(line[0], 1)] for line in self._code]
        registers: dict[int, int] = {}
        free: list[int] = []
        count = 1
        for at, (line, operands, spent) in enumerate(zip(self._code, reads, last_reads(reads), strict=True)):
            if line[1] >= 0:
                line[1] = registers[at] = free.pop() if free else count - 1
                count = max(count, line[1] + 2)
            line[2 : 2 + len(operands)] = [registers.get(operand, operand) for operand in operands]
            free += [registers[operand] for operand in spent if operand >= 0]
        return count


def _as_line(node: Expression) -> tuple[Expression, float, float]:
    if node.op == "piecewise" and not node.data.knots:
        return node.args[0], node.data.intercepts[0], node.data.slopes[0]
    return node, 0.0, 1.0
