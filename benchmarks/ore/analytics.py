"""ORE's master file, which names the other files and says what to compute."""

from pathlib import Path

from benchmarks.ore.markup import parameters, tags
from benchmarks.ore.model import Model, Request
from benchmarks.ore.simulation import Settings


def master_file(request: Request, settings: Settings, folder: Path) -> str:
    setup = {
        "asofDate": request["valuation_date"],
        "inputPath": folder,
        "outputPath": folder,
        "logFile": "log.txt",
        "logMask": 7,
        "marketDataFile": "quotes.txt",
        "fixingDataFile": "fixings.txt",
        "implyTodaysFixings": "Y",
        "curveConfigFile": "curves.xml",
        "conventionsFile": "conventions.xml",
        "marketConfigFile": "market.xml",
        "pricingEnginesFile": "pricing.xml",
        "portfolioFile": "portfolio.xml",
        "observationModel": "Disable",
    }
    common = {"active": "Y", "baseCurrency": Model(request).base}
    wanted = {"npv": {"outputFileName": "npv.csv"}, "simulation": _simulation(settings), "xva": _xva(request, settings)}
    analytics = "".join(
        f'<Analytic type="{kind}">{parameters(common | its)}</Analytic>' for kind, its in wanted.items()
    )
    uses = ("lgmcalibration", "fxcalibration", "eqcalibration", "pricing", "simulation")
    markets = parameters(dict.fromkeys(uses, "default"))
    return tags(ORE=tags(Setup=parameters(setup), Markets=markets, Analytics=analytics))


def _simulation(settings: Settings) -> dict[str, object]:
    return {
        "simulationConfigFile": "simulation.xml",
        "pricingEnginesFile": "pricing.xml",
        "amc": settings.engine != "revaluation",
        "amcCg": "CubeGeneration" if settings.engine == "graph" else "Disabled",
        "amcPricingEnginesFile": "regression.xml",
        "amcCgPricingEnginesFile": "regression.xml",
        "xvaCgRegressionOrder": settings.degree,
        "xvaCgTradeLevelBreakDown": False,
        # Initial margin needs the payments, to leave them out of the move in value. Only this engine gives them.
        "storeFlows": settings.engine == "revaluation",
        "amcTradeTypes": "Swap,Swaption,FxForward,FxOption",
        "observationModel": "Disable",
    }


def _xva(request: Request, settings: Settings) -> dict[str, object]:
    adjustments, outputs = request["adjustments"], request.get("outputs", {})
    xva: dict[str, object] = {
        "csaFile": "netting.xml",
        "cva": "Y",
        "dva": "Y",
        "dvaName": "own",
        "exposureProfiles": "Y",
        "exposureProfilesByTrade": "N",
        "quantile": 0.95,
        # Close-out dates hold the margin period already, so the collateral account must then add no lag.
        "calculationType": "NoLag" if settings.has_close_out_dates else "Symmetric",
        "allocationMethod": "Marginal" if outputs.get("by_leg") else "None",
    }
    if "collateral" in adjustments:
        xva |= {"mporCashFlowMode": "BothPay", "colva": "Y"}
    if "funding" in adjustments:
        xva |= {"fva": "Y", "fvaBorrowingCurve": "borrowing_spread", "fvaLendingCurve": "lending_spread"}
    if margin := adjustments.get("initial_margin"):
        xva |= {"dim": "Y", "mva": "Y", "dimModel": "Regression", "dimRegressionOrder": 2, "dimScaling": 1}
        xva |= {"dimQuantile": margin["quantile"], "dimHorizonCalendarDays": round(365 * margin["horizon"])}
    return xva
