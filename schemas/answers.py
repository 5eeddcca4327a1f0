"""The shape of answers. These classes document it; answers themselves are built as plain data, which is quicker."""

from collections.abc import Sequence
from math import fsum
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from core.expansion import EngineName, Scheme
from core.solution import Order

VERSION = "0.1.0"

_IN_V = "in the unit of `value`"
_STORED = "missing only from job results that were stored without it"


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class OrderAnswer(_Part):
    """One term of the expansion, with ε applied."""

    order: int = Field(description="The power of ε, or the number of the iteration.")
    value: float = Field(description=f"The term of V, {_IN_V}.")
    z: list[float] = Field(description="The term of Z, in the unit of `z`.")
    cumulative: float = Field(description=f"The sum of the terms up to this one, {_IN_V}.")
    error: float = Field(description=f"Estimated numerical error of the term, {_IN_V}.")
    cached: bool = Field(description="Whether the term came from the cache.")
    by_volatility_order: list[float] | None = Field(
        default=None, description=f"From the `asymptotic` engine: the term's parts of order 0, 1 and 2 in δ, {_IN_V}."
    )


class ErrorEstimate(_Part):
    """How far `value` may be from the solution of the non-linear problem."""

    numerical: float = Field(description=f"From the grid, the quadrature or sampling (two standard errors), {_IN_V}.")
    truncation: float = Field(description=f"From the orders left out, {_IN_V}.")


class AnswerWarning(_Part):
    """Something to check before acting on the answer."""

    code: str = Field(description="A fixed name, such as `series_diverging`, `suspicious_input` or `expired_leg`.")
    message: str = Field(description="What was seen, in words.")


class Rung(_Part):
    """The answer at another spot."""

    spot: float = Field(description="Price of the first asset, in currency.")
    value: float = Field(description="In currency.")
    delta: float = Field(description="∂V/∂S, in units of the asset.")
    gamma: float = Field(description="∂²V/∂S², in units of the asset per unit of currency.")
    error: float = Field(description="Estimated numerical and truncation error of `value`, in currency.")
    delta_error: float | None = Field(default=None, description=f"Estimated error of `delta`; {_STORED}.")
    gamma_error: float | None = Field(default=None, description=f"Estimated error of `gamma`; {_STORED}.")


class ExposureProfile(_Part):
    """The clean value net of collateral: risk-neutral, after each date's payments. No figure is negative."""

    times: list[float] = Field(description="In years from now.")
    epe: list[float] = Field(description="Discounted expected positive exposure, in currency.")
    ene: list[float] = Field(description="Discounted expected negative exposure, in currency.")
    pfe: list[float] = Field(description="The quantile of the positive exposure, not discounted, in currency.")
    error: float = Field(description="Estimated numerical error of each figure, in currency.")


class Sensitivities(_Part):
    """Of the whole non-linear value, each for a parallel move of 1 (not of 1%) in its input."""

    vega: float = Field(description="Currency per unit of volatility.")
    rho: float = Field(description="Currency per unit of `rate`, with spreads over it and hazard rates fixed.")
    theta: float = Field(description="∂V/∂t, currency a year.")
    counterparty_hazard: float = Field(description="Currency per unit of hazard rate; 0 if the party cannot default.")
    own_hazard: float = Field(description="Currency per unit of hazard rate; 0 if the party cannot default.")
    vega_by_factor: dict[str, float] | None = Field(
        default=None, description="Under `cross_asset`: the part of `vega` from each factor's volatility, by its name."
    )
    rho_by_currency: dict[str, float] | None = Field(
        default=None, description="Under `cross_asset`: the part of `rho` from each currency's curves, by its code."
    )


class LegAnswer(_Part):
    """One leg's part in the value. A leg that has matured has zeros."""

    id: str | int | None = Field(description="The leg's label, or `null` if it had none.")
    clean: float = Field(description="The leg's own value with no adjustments, in currency.")
    marginal: float = Field(description="Its quantity times ∂(value − clean value of the set)/∂quantity, in currency.")
    clean_error: float = Field(description="Estimated error of `clean`, in currency.")


class ExerciseBoundary(_Part):
    """Where one leg is exercised: at each of the `times`, from `lower` to `upper`.

    The ends are prices, or short rates for a swaption. A time at which the leg is exercised nowhere is left out.
    """

    leg: int = Field(description="The leg's place in `contract.legs`, from 0.")
    id: str | int | None = Field(description="The leg's label, or `null` if it had none.")
    times: list[float] = Field(description="In years from now.")
    lower: list[float | None] = Field(description="In currency, or a decimal a year; `null` for an open end.")
    upper: list[float | None] = Field(description="In currency, or a decimal a year; `null` for an open end.")
    errors: list[float] = Field(description="Estimated error of both ends at each time, in their unit.")


class Buckets(_Part):
    """Of the whole non-linear value, for a move of 1 in an instantaneous curve between one time and the next.

    The first entry is for the time up to the first of `outputs.buckets`, and the last for all time after the last.
    Under `cross_asset` each currency's curves have a key such as `rate:EUR`, and `rate` is the sum of those.
    """

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, list[float]]

    rate: list[float] = Field(description="Currency per unit of `rate`, with spreads over it and hazard rates fixed.")
    counterparty_hazard: list[float] = Field(description="Currency per unit of hazard rate; 0 if it cannot default.")
    own_hazard: list[float] = Field(description="Currency per unit of hazard rate; 0 if the party cannot default.")


class FigureErrors(_Part):
    """The estimated absolute error of each other figure, in its unit: numerical and truncation error together."""

    z: list[float] = Field(description="Per Brownian motion.")
    delta: list[float] = Field(description="Per state variable.")
    gamma: list[float] | None = Field(description="Per state variable; `null` where `gamma` is.")
    attribution: dict[str, float] | None = Field(default=None, description="If asked for: of each share.")
    sensitivities: Sensitivities | None = Field(default=None, description="If asked for: of each sensitivity.")
    legs: list[float] | None = Field(default=None, description="If asked for: of each leg's marginal.")
    buckets: Buckets | None = Field(default=None, description="If asked for: of each bucket.")


class SimulatedPaths(_Part):
    """Paths of the solved system."""

    times: list[float] = Field(description="In years from now.")
    x: list[list[list[float]]] = Field(description="By path, time and component, in the unit of `x0`.")
    v: list[list[float]] = Field(description=f"By path and time, {_IN_V}.")
    z: list[list[list[float]]] = Field(description="By path, time and Brownian motion, in the unit of `z`.")


class CalibratedCurve(_Part):
    """A volatility by time, which a later request may give in place of the quotes."""

    times: list[float] = Field(description="The expiries of the quotes, in years from now.")
    values: list[float] = Field(description="Decimals per square root of a year. Each holds up to its time.")


class CurrencyCalibration(_Part):
    """What one currency's quotes imply."""

    volatility: CalibratedCurve = Field(description="The volatility σ of its short rate that reprices every swaption.")


class Calibration(_Part):
    """What the model's quotes imply."""

    volatility: CalibratedCurve = Field(
        description="The volatility σ of the short rate that reprices every swaption. Under `cross_asset` it is the "
        "base currency's, and its lists are empty if that has no quotes."
    )
    currencies: dict[str, CurrencyCalibration] | None = Field(
        default=None, description="Under `cross_asset`: each currency that has quotes, by its code."
    )


class Answer(_Part):
    """V and Z at time 0, by order, with their errors."""

    id: str | int | None = Field(default=None, description="The request's label, if it had one.")
    value: float = Field(description="V, the sum of the orders: in currency, or in the unit of `terminal`.")
    z: list[float] = Field(description="Z, per independent Brownian motion: units of V per square root of a year.")
    delta: list[float] = Field(description="∂V/∂x per state variable, in units of V per unit of it.")
    gamma: list[float] | None = Field(
        description="∂²V/∂x² per state variable, in units of V per its unit squared; `null` if the engine has none."
    )
    factors: list[str] | None = Field(
        default=None, description="Under `cross_asset`: the names of the state variables, in the sequence of `delta`."
    )
    orders: list[OrderAnswer] = Field(description="The terms, from order 0.")
    error: ErrorEstimate = Field(description="Estimated absolute errors of `value`.")
    error_of: FigureErrors | None = Field(
        default=None, description=f"Estimated errors of the other figures; {_STORED}."
    )
    tolerance: float = Field(description=f"The error that was wanted or, after `tolerance_relaxed`, met; {_IN_V}.")
    converged: bool = Field(description="Whether the two errors together are within `tolerance`.")
    engine: EngineName = Field(description="The numerical method that was used.")
    scheme: Scheme = Field(description="Whether the orders are Taylor terms, or the increments of which iteration.")
    attribution: dict[str, float] | None = Field(
        default=None, description=f"If asked for: signed shares that sum to `value` less order 0, {_IN_V}."
    )
    ladder: list[Rung] | None = Field(default=None, description="If asked for: the answer at other spots.")
    exposure: ExposureProfile | None = Field(default=None, description="If asked for: the exposure profile.")
    sensitivities: Sensitivities | None = Field(default=None, description="If asked for: the value's sensitivities.")
    legs: list[LegAnswer] | None = Field(default=None, description="If asked for: by leg, in the request's sequence.")
    buckets: Buckets | None = Field(default=None, description="If asked for: sensitivities by period of time.")
    exercise_boundary: list[ExerciseBoundary] | None = Field(
        default=None, description="If asked for: an entry for each leg that may be exercised early."
    )
    calibration: Calibration | None = Field(default=None, description="If the model has swaption quotes: its fit.")
    paths: SimulatedPaths | None = Field(default=None, description="If asked for: simulated paths.")
    warnings: list[AnswerWarning] = Field(description="What to check before acting on the answer.")
    version: str = Field(description="Of the pricer.")


class SystemAnswer(_Part):
    """The answer for a vector V."""

    id: str | int | None = Field(default=None, description="The request's label, if it had one.")
    components: list[Answer] = Field(description="One answer per equation.")


def order_answers(orders: Sequence[Order]) -> list[dict[str, Any]]:
    """Each term as an `OrderAnswer` in plain data."""
    answers, values = [], []
    for number, order in enumerate(orders):
        values.append(order.value)
        answer = {
            "order": number,
            "value": order.value,
            "z": list(order.z),
            "cumulative": fsum(values),
            "error": order.error,
            "cached": order.cached,
        }
        if order.by_volatility_order is not None:
            answer["by_volatility_order"] = list(order.by_volatility_order)
        answers.append(answer)
    return answers
