"""The requests of `/v1/solve` and `/v1/solve/system`."""

import math
from abc import abstractmethod
from typing import Annotated

from pydantic import Field

from core import InvalidInput, Outputs, Problem, events
from core.formulas.expression import ZERO
from core.problem import UNBOUNDED, Bounds, Equation, Process
from schemas import limits
from schemas.expansion import Expansion
from schemas.fields import (
    LIST,
    MATRIX,
    NUMBER,
    OBJECT,
    WHOLE,
    Amount,
    Formula,
    FormulaNumber,
    FormulaText,
    Name,
    Request,
    Strict,
    Years,
    by_depth,
    by_shape,
    entries,
)
from schemas.parts import UNNAMED, PartReader
from schemas.resolved import Resolved
from schemas.validation import InvalidRequest

_Formulas = Annotated[list[Formula], entries(limits.FACTORS)]
_Vector = Annotated[FormulaNumber | FormulaText | Annotated[_Formulas, LIST], by_shape("a formula or a list of them")]
_Matrix = Annotated[
    FormulaNumber
    | FormulaText
    | Annotated[_Formulas, LIST]
    | Annotated[list[Annotated[list[Formula], entries(limits.MATRIX_ROWS)]], entries(limits.MATRIX_ROWS), MATRIX],
    by_depth("a formula, a list of them or a matrix of them"),
]
_Generator = Annotated[
    FormulaNumber | FormulaText | Annotated[dict[Name, Formula], entries(limits.GENERATOR_TERMS, least=0), OBJECT],
    by_shape("a formula or an object of named formulas"),
]
_Start = Annotated[
    Annotated[Amount, NUMBER] | Annotated[list[Amount], entries(limits.FACTORS), LIST],
    by_shape("a number or a list of numbers"),
]
_Pair = Annotated[list[Amount | None], entries(2, least=2)]
_Domain = Annotated[
    Annotated[_Pair, LIST] | Annotated[list[_Pair | None], entries(limits.FACTORS), MATRIX],
    by_depth("a list with a [low, high] per component"),
]

_DEFAULT_EXPANSION = Expansion()


class SolveOutputs(Strict):
    """What to report beside V and Z."""

    attribution: bool = Field(default=False, description="Adds each named term's share of the value, in the unit of V.")
    paths: Annotated[int, Field(ge=0, le=limits.PATHS), WHOLE] = Field(
        default=0, description="The number of paths of (X, V, Z) to simulate."
    )


_NO_OUTPUTS = SolveOutputs()


class Obstacle(Strict):
    """Bounds that V keeps to at all times, which make the BSDE a reflected one. Either may be left out."""

    lower: Formula | None = Field(default=None, description="The least V, in its unit: a formula in `t` and `x`.")
    upper: Formula | None = Field(default=None, description="The greatest V, in its unit: a formula in `t` and `x`.")


class _ForwardRequest(Request):
    """The forward process X, of d components and driven by r independent Brownian motions."""

    x0: _Start = Field(description="X at time 0, in any unit: a number or a list of d.")
    dimension: Annotated[int, Field(ge=1, le=limits.FACTORS), WHOLE] | None = Field(
        default=None, description="The number d of components, where `x0` is one number for all."
    )
    maturity: Years = Field(description="The last time T, in years.")
    drift: _Vector = Field(
        default=0.0, description="Units of X a year, in `t` and `x`: one formula for all, or a list of d."
    )
    diffusion: _Matrix = Field(
        description="Units of X per square root of a year, in `t` and `x`: the diagonal (1 or d formulas), or d by r."
    )
    drift_feedback: _Vector = Field(
        default=0.0, description="Added to `drift` times ε, in its unit. May use `v` and `z`."
    )
    diffusion_feedback: _Matrix = Field(
        default=0.0, description="Added to `diffusion` times ε, in its unit and shape. May use `v` and `z`."
    )
    theta: _Vector = Field(
        default=0.0,
        description="θ of the linear term θ·Z, per square root of a year, in `t` and `x`: one formula or r.",
    )
    domain: _Domain | None = Field(
        default=None,
        description="Natural bounds in units of X: a `[low, high]` per component, with `null` for an open end.",
    )
    expansion: Expansion | None = Field(default=None, description="Order, tolerance and method.")
    outputs: SolveOutputs | None = Field(default=None, description="What to report beside V and Z.")

    @abstractmethod
    def _equations(self, reader: PartReader) -> tuple[Equation, ...]: ...

    def _system_size(self) -> int | None:
        return None

    def _obstacle(self, reader: PartReader) -> events.Obstacle | None:
        return None

    def resolve(self) -> Resolved:
        """Raises `InvalidRequest` for a faulty formula, or fields that do not fit together."""
        try:
            problem = self._problem()
            outputs = self._outputs(problem)
        except InvalidInput as error:
            raise InvalidRequest.at(error.field, error.message) from None
        expansion = (self.expansion or _DEFAULT_EXPANSION).resolve()
        return Resolved(problem, expansion, outputs, self.id, _source_of, is_system=bool(self._system_size()))

    def _problem(self) -> Problem:
        start = self._start()
        reader = PartReader(self.parameters, self.maturity, len(start), self.diffusion, self._system_size())
        drift, diffusion = reader.vector(self.drift, "drift"), reader.diffusion(self.diffusion, "diffusion")
        feedback = reader.diffusion(self.diffusion_feedback, "diffusion_feedback", reads_solution=True)
        return Problem(
            Process(start, drift, diffusion, self._domain(start)),
            self._equations(reader),
            self.maturity,
            reader.vector(self.theta, "theta", per_noise=True),
            reader.vector(self.drift_feedback, "drift_feedback", reads_solution=True),
            None if feedback.scale == ZERO else feedback,
            obstacle=self._obstacle(reader),
        )

    def _start(self) -> tuple[float, ...]:
        if not isinstance(self.x0, list):
            return (self.x0,) * (self.dimension or 1)
        if self.dimension not in (None, len(self.x0)):
            raise InvalidInput("dimension", f"must be {len(self.x0)}, the length of x0, or be left out")
        return tuple(self.x0)

    def _domain(self, start: tuple[float, ...]) -> tuple[Bounds, ...]:
        if self.domain is None:
            return ()
        pairs = [each for each in self.domain if isinstance(each, list) or each is None]
        if not any(pairs):
            pairs = [[end for end in self.domain if not isinstance(end, list)]]
        if len(pairs) not in (1, len(start)):
            raise InvalidInput("domain", f"needs one [low, high] for all components, or one for each of {len(start)}")
        domain = tuple(map(_bounds, pairs)) * (len(start) // len(pairs))
        for x, (low, high) in zip(start, domain, strict=True):
            if low >= high:
                raise InvalidInput("domain", f"needs low below high, but has [{low:g}, {high:g}]")
            if not low <= x <= high:
                raise InvalidInput("x0", f"must lie in the domain, but {x:g} is outside [{low:g}, {high:g}]")
        return domain

    def _outputs(self, problem: Problem) -> Outputs:
        wanted = self.outputs or _NO_OUTPUTS
        width = max(problem.process.dimension, problem.process.noises) * len(problem.equations)
        if wanted.paths > (most := limits.PATH_FACTORS // width):
            raise InvalidInput("outputs.paths", f"must be at most {most:,} for a problem with this many components")
        return Outputs(attribution=wanted.attribution, paths=wanted.paths)


def _source_of(part: str) -> str:
    return part.removesuffix(f".{UNNAMED}")


def _bounds(pair: list[float | None] | None) -> Bounds:
    if pair is None:
        return UNBOUNDED
    return -math.inf if pair[0] is None else pair[0], math.inf if pair[1] is None else pair[1]


class SolveRequest(_ForwardRequest):
    """Any FBSDE with one unknown V, as formulas.

    dX = (drift + ε·drift_feedback) dt + (diffusion + ε·diffusion_feedback)·dW, and
    dV = (discount·V + theta·Z − coupon − ε·generator) dt + Z·dW, with V = terminal at the maturity.
    """

    terminal: Formula = Field(description="V at the maturity, in any unit: a formula in `x`.")
    discount: Formula = Field(default=0.0, description="A decimal a year: a formula in `t` and `x`.")
    coupon: Formula = Field(default=0.0, description="Units of V a year: a formula in `t` and `x`.")
    generator: _Generator = Field(
        default=0.0, description="Units of V a year: a formula in `t`, `x`, `v` and `z`, or named ones that add up."
    )
    obstacle: Obstacle | None = Field(default=None, description="Bounds on V. `terminal` must lie between them.")

    def _equations(self, reader: PartReader) -> tuple[Equation, ...]:
        return (reader.equation(self.terminal, self.generator, self.discount, self.coupon),)

    def _obstacle(self, reader: PartReader) -> events.Obstacle | None:
        if self.obstacle is None:
            return None
        if isinstance(self.generator, dict) and "exercise" in self.generator:
            raise InvalidInput("generator.exercise", "names the obstacle's share of the attribution; choose another")
        return reader.obstacle(self.obstacle.lower, self.obstacle.upper)


class SystemRequest(_ForwardRequest):
    """An FBSDE with a vector V. Formulas name equation i's unknowns `v[i]` and `z[i]`."""

    terminal: Annotated[list[Formula], entries(limits.EQUATIONS)] = Field(
        description="Each component of V at the maturity, in any unit: formulas in `x`."
    )
    discount: _Vector = Field(
        default=0.0, description="A decimal a year, in `t` and `x`: one formula, or one per equation."
    )
    coupon: _Vector = Field(
        default=0.0, description="Units of V a year, in `t` and `x`: one formula, or one per equation."
    )
    generator: Annotated[list[_Generator], entries(limits.EQUATIONS)] | None = Field(
        default=None,
        description="Units of V a year, one per equation: a formula in `t`, `x`, `v[i]`, `z[i]`, or named ones.",
    )

    def _system_size(self) -> int:
        return len(self.terminal)

    def _equations(self, reader: PartReader) -> tuple[Equation, ...]:
        parts = (self.terminal, self.generator or 0.0, self.discount, self.coupon)
        return tuple([reader.equation(*parts, index=index) for index in range(len(self.terminal))])
