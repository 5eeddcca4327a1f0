"""The formulas of a solve request, read into the parts of a problem."""

from typing import Any

from core import InvalidInput
from core.events import Obstacle
from core.formulas.expression import ONE, ZERO, Expression, constant
from core.formulas.functions import stack
from core.formulas.parser import Names
from core.formulas.reader import Formula, FormulaReader, Parameters
from core.formulas.variables import TIME, martingale_part, state, value
from core.problem import Diffusion, Equation, Payment, Term

Vector = Formula | list[Formula]
Matrix = Vector | list[list[Formula]]
Generator = Formula | dict[str, Formula]

# The name of the one term of a generator that is a single formula.
UNNAMED = "generator"


class PartReader:
    """Knows the sizes of X, Z and V, and which variables each part may read. `equations` is set for a system."""

    def __init__(
        self, parameters: Parameters, maturity: float, dimension: int, diffusion: Matrix, equations: int | None
    ) -> None:
        rows = _rows_of(diffusion)
        self._read = FormulaReader(parameters).read
        self._maturity, self._dimension, self._equations = maturity, dimension, equations
        self._noises = len(rows[0]) if rows else dimension
        self._of_state: Names = {"t": TIME, "T": constant(maturity), "x": state(dimension)}
        self._of_solution: Names = {**self._of_state, **self._unknowns()}

    def vector(self, given: Vector, field: str, reads_solution: bool = False, per_noise: bool = False) -> Expression:
        names = self._of_solution if reads_solution else self._of_state
        size, each = (self._noises, "Brownian motion") if per_noise else (self._dimension, "component of x")
        if not isinstance(given, list):
            return self._read(given, field, names, size)
        if len(given) != size:
            raise InvalidInput(field, f"has {len(given)} entries but needs {size}, one per {each}, or one formula")
        return _vector_of([self._read(entry, f"{field}.{i}", names) for i, entry in enumerate(given)])

    def diffusion(self, given: Matrix, field: str, reads_solution: bool = False) -> Diffusion:
        rows, shape = _rows_of(given), f"{self._dimension} by {self._noises}"
        if rows is None:
            scale = self.vector(_diagonal_of(given), field, reads_solution)
            if self._noises != self._dimension and scale != ZERO:
                raise InvalidInput(field, f"must be a {shape} matrix, as diffusion is")
            return Diffusion(scale)
        if len(rows) != self._dimension or any(len(row) != self._noises for row in rows):
            raise InvalidInput(field, f"must be {shape}: a row per component of x, a column per Brownian motion")
        entries = [self._row(row, f"{field}.{i}", reads_solution) for i, row in enumerate(rows)]
        if self._noises == self._dimension and _is_diagonal(entries):
            return Diffusion(_vector_of([row[i] for i, row in enumerate(entries)]))
        return Diffusion(ONE, tuple(entries))

    def equation(
        self, terminal: Vector, generator: Generator | list[Generator], discount: Vector, coupon: Vector, index: int = 0
    ) -> Equation:
        """The equation of that index, where the parts are lists."""
        at_maturity = {**self._of_state, "t": constant(self._maturity)}
        return Equation(
            (Payment(self._maturity, self._read(*self._own(terminal, "terminal", index), at_maturity)),),
            self._terms(*self._own(generator, "generator", index)),
            self._read(*self._own(discount, "discount", index), self._of_state),
            self._read(*self._own(coupon, "coupon", index), self._of_state),
        )

    def obstacle(self, lower: Formula | None, upper: Formula | None) -> Obstacle:
        if lower is None and upper is None:
            raise InvalidInput("obstacle", "needs lower, upper or both")
        return Obstacle(
            None if lower is None else self._read(lower, "obstacle.lower", self._of_state),
            None if upper is None else self._read(upper, "obstacle.upper", self._of_state),
        )

    def _unknowns(self) -> Names:
        if self._equations is None:
            return {"v": value(), "z": martingale_part(self._noises)}
        indices = range(self._equations)
        return {"v": stack(map(value, indices)), "z": tuple([martingale_part(self._noises, i) for i in indices])}

    def _row(self, row: list[Formula], field: str, reads_solution: bool) -> tuple[Expression, ...]:
        names = self._of_solution if reads_solution else self._of_state
        return tuple([self._read(entry, f"{field}.{j}", names) if entry != 0 else ZERO for j, entry in enumerate(row)])

    def _own(self, given: Generator | Vector | list[Generator], field: str, index: int) -> tuple[Any, str]:
        if not isinstance(given, list):
            return given, field
        if len(given) != self._equations:
            raise InvalidInput(field, f"has {len(given)} entries but needs {self._equations}, as many as terminal")
        return given[index], f"{field}.{index}"

    def _terms(self, generator: Generator, field: str) -> tuple[Term, ...]:
        """A term of a system is named after its equation too, so that a fault in it can be traced."""
        names, prefix = self._of_solution, f"{field}.".removeprefix("generator.")
        if not isinstance(generator, dict):
            return (Term(prefix + UNNAMED, self._read(generator, field, names)),) if generator != 0 else ()
        if "feedback" in generator:
            raise InvalidInput(f"{field}.feedback", "names the feedback's share of the attribution; choose another")
        return tuple([Term(prefix + key, self._read(rate, f"{field}.{key}", names)) for key, rate in generator.items()])


def _vector_of(entries: list[Expression]) -> Expression:
    """One number stands for all where they are equal, so that a list of zeros is seen to be nothing."""
    return entries[0] if len(set(entries)) == 1 else stack(entries)


def _rows_of(given: Matrix) -> list[list[Formula]] | None:
    return [row for row in given if isinstance(row, list)] or None if isinstance(given, list) else None


def _diagonal_of(given: Matrix) -> Vector:
    return [entry for entry in given if not isinstance(entry, list)] if isinstance(given, list) else given


def _is_diagonal(rows: list[tuple[Expression, ...]]) -> bool:
    return all(entry == ZERO for i, row in enumerate(rows) for j, entry in enumerate(row) if i != j)
