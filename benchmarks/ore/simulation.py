"""ORE's cross-asset model, its pricing engines, and the settings that trade its time for its accuracy."""

from typing import Literal, NamedTuple

from benchmarks.ore.markup import each, parameters, tags
from benchmarks.ore.model import Model, Request

_SEED = 42
_CONSTANT = tags(Calibrate="N", ParamType="Constant", TimeGrid="")


class Settings(NamedTuple):
    """How ORE simulates: so many paths, on so many dates that are a tenor `step` apart.

    `engine` is `regression` for its American Monte Carlo, `graph` for the same on a computation graph (AMC-CG), and
    `revaluation` for pricing each trade on each path. `degree` is a regression's, and `training` the sequence of its
    own paths. The numeraire is the bond that matures at `horizon`, in years; a middle one lowers the variance.

    A margin period must be a whole number of steps, unless `has_close_out_dates` adds a date one period after each of
    the grid's. `graph` must not have those, since in ORE 1.8.17 it then misses most of the move between the two.
    """

    engine: Literal["regression", "graph", "revaluation"]
    paths: int
    dates: int
    step: str
    degree: int = 2
    training: Literal["SobolBrownianBridge", "MersenneTwisterAntithetic"] = "SobolBrownianBridge"
    horizon: float = 10
    has_close_out_dates: bool = False


def simulation_files(request: Request, settings: Settings) -> dict[str, str]:
    model = Model(request)
    simulation = tags(
        Parameters=_paths(request, settings), CrossAssetModel=_dynamics(model, settings), Market=_simulated(model)
    )
    return {
        "pricing.xml": _pricing_engines(model),
        "regression.xml": _regression_engines(settings),
        "simulation.xml": tags(Simulation=simulation),
    }


def _paths(request: Request, settings: Settings) -> str:
    paths = tags(Grid=f"{settings.dates},{settings.step}", Calendar="WeekendsOnly", DayCounter="A365F")
    paths += tags(Samples=settings.paths, Seed=_SEED, Sequence="SobolBrownianBridge", DirectionIntegers="JoeKuoD7")
    if (collateral := request["adjustments"].get("collateral")) and settings.has_close_out_dates:
        # With actual dates, unlike sticky ones, trades age and pay during the margin period.
        paths += tags(CloseOutLag=collateral["margin_period"], MporMode="ActualDate")
    return paths


def _dynamics(model: Model, settings: Settings) -> str:
    """The linear Gauss-Markov model (LGM), given Hull-White's parameters as they are."""
    rates = exchanges = correlations = ""
    for code, currency in model.currencies.items():
        fields = tags(
            CalibrationType="None",
            Volatility=_CONSTANT + tags(VolatilityType="HullWhite", InitialValue=currency["volatility"]),
            Reversion=_CONSTANT + tags(ReversionType="HullWhite", InitialValue=currency["mean_reversion"]),
            ParameterTransformation=tags(ShiftHorizon=settings.horizon, Scaling=1),
        )
        rates += f'<LGM ccy="{code}">{fields}</LGM>'
    for code in model.foreign:
        sigma = _CONSTANT + tags(InitialValue=model.currencies[code]["fx"]["volatility"])
        fields = tags(DomesticCcy=model.base, CalibrationType="None", Sigma=sigma)
        exchanges += f'<CrossCcyLGM foreignCcy="{code}">{fields}</CrossCcyLGM>'
    names = {f"rate:{code}": f"IR:{code}" for code in model.currencies}
    names |= {f"fx:{code}": f"FX:{code}{model.base}" for code in model.foreign}
    for (first, second), value in model.correlations.items():
        correlations += f'<Correlation factor1="{names[first]}" factor2="{names[second]}">{value}</Correlation>'
    return tags(
        DomesticCcy=model.base,
        Currencies=each("Currency", model.currencies),
        BootstrapTolerance=1e-4,
        Discretization="Euler" if settings.engine == "graph" else "Exact",
        InterestRateModels=rates,
        ForeignExchangeModels=exchanges,
        InstantaneousCorrelations=correlations,
    )


def _simulated(model: Model) -> str:
    currencies = each("Currency", model.currencies)
    curves = tags(Tenors="3M,6M,1Y,2Y,3Y,4Y,5Y,7Y,10Y,12Y,15Y,18Y,22Y", Interpolation="LogLinear", Extrapolation="Y")
    pairs = each("CurrencyPair", map("".join, model.pairs))
    volatilities = tags(
        Simulate=False, ReactionToTimeDecay="ForwardVariance", CurrencyPairs=pairs, Expiries="6M,1Y,2Y,3Y,4Y,5Y"
    )
    return tags(
        BaseCurrency=model.base,
        Currencies=currencies,
        YieldCurves=tags(Configuration=curves),
        Indices=each("Index", model.indices),
        DefaultCurves=tags(Names="", Tenors="1Y"),
        **({"FxVolatilities": volatilities} if pairs else {}),
        AggregationScenarioDataCurrencies=currencies,
        AggregationScenarioDataIndices=tags(Index=next(iter(model.indices))),
    )


def _pricing_engines(model: Model) -> str:
    """Closed forms, and for swaptions an integral in the same rate model as the simulation's."""
    rates: dict[str, object] = {"Calibration": "None", "CalibrationStrategy": "None", "Tolerance": 1e-4}
    rates |= {"ReversionType": "HullWhite", "VolatilityType": "HullWhite", "ShiftHorizon": 0}
    for code, currency in model.currencies.items():
        rates |= {f"Reversion_{code}": currency["mean_reversion"], f"Volatility_{code}": currency["volatility"]}
    return _engines(
        _engine("Swap", "DiscountedCashflows", "DiscountingSwapEngine"),
        _engine("CrossCurrencySwap", "DiscountedCashflows", "DiscountingCrossCurrencySwapEngine"),
        _engine("FxForward", "DiscountedCashflows", "DiscountingFxForwardEngine"),
        _engine("FxOption", "GarmanKohlhagen", "AnalyticEuropeanEngine"),
        _engine("EuropeanSwaption", "LGM", "Grid", {"sy": 6, "ny": 30, "sx": 6, "nx": 30}, rates),
    )


def _regression_engines(settings: Settings) -> str:
    """As many paths train the regression as price with it."""
    regression = {
        "Training.Sequence": settings.training,
        "Training.Seed": _SEED,
        "Training.Samples": settings.paths,
        "Training.BasisFunction": "Monomial",
        "Training.BasisFunctionOrder": settings.degree,
        "Pricing.Sequence": "SobolBrownianBridge",
        "Pricing.Seed": 17,
        "Pricing.Samples": 0,
        "BrownianBridgeOrdering": "Steps",
        "SobolDirectionIntegers": "JoeKuoD7",
        "MinObsDate": True,
        "RegressionOnExerciseOnly": False,
    }
    engine = "AMCCG" if settings.engine == "graph" else "AMC"
    models = dict.fromkeys(("Swap", "CrossCurrencySwap", "FxForward", "FxOption"), "CrossAssetModel")
    models["EuropeanSwaption"] = "LGM"
    return _engines(*(_engine(product, model, engine, regression) for product, model in models.items()))


def _engines(*products: str) -> str:
    return tags(PricingEngines="".join(products) + tags(GlobalParameters=parameters({"AllowModelFallbacks": True})))


def _engine(
    product: str,
    model: str,
    engine: str,
    of_engine: dict[str, object] | None = None,
    of_model: dict[str, object] | None = None,
) -> str:
    fields = tags(Model=model, ModelParameters=parameters(of_model or {}))
    fields += tags(Engine=engine, EngineParameters=parameters(of_engine or {}))
    return f'<Product type="{product}">{fields}</Product>'
