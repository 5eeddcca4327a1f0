"""Linear CVA and DVA of euro swaps from ORE's regression engine (American Monte Carlo): the peer of `benchmarks.swaps`.

It translates a price request with flat curves and swaps against six-month Euribor into ORE's input files. ORE carries
its own build of QuantLib, so it runs in a child process, apart from the one that other benchmarks load.
"""

import csv
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

INDEX = "EURIBOR-6M"

Request = dict[str, Any]


class Xva(NamedTuple):
    """`cva` and `dva` are both positive. `seconds` is the processor time of ORE's run, without its import."""

    clean: float
    cva: float
    dva: float
    seconds: float


def ore_xva(request: Request, paths: int) -> Xva:
    """With quarterly exposure dates over 21 years. `paths` train the regression, and as many price."""
    command = [sys.executable, "-m", __name__, str(paths)]
    child = subprocess.run(command, input=json.dumps(request), stdout=subprocess.PIPE, text=True, check=True)
    return Xva(*json.loads(child.stdout.splitlines()[-1]))


def _in_this_process(request: Request, paths: int) -> Xva:
    import ORE

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = _market(request) | _portfolio(request) | _simulation(request["model"], paths)
        for file, text in (files | {"ore.xml": _analytics(request["valuation_date"], folder)}).items():
            (folder / file).write_text(text)
        parameters = ORE.Parameters()
        parameters.fromFile(str(folder / "ore.xml"))
        start = time.process_time()
        ORE.OREApp(parameters, False).run()
        seconds = time.process_time() - start
        # ORE logs a failure and returns.
        if not (folder / "xva.csv").exists():
            raise RuntimeError(f"ORE gave no XVA report:\n{(folder / 'log.txt').read_text()}")
        netting_set, trades = _report(folder / "xva.csv")[0], _report(folder / "npv.csv")
    clean = sum(float(trade["NPV"]) for trade in trades)
    return Xva(clean, float(netting_set["CVA"]), float(netting_set["DVA"]), seconds)


def _report(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().strip().splitlines()))


def _parameters(values: dict[str, object]) -> str:
    return "".join(f'<Parameter name="{name}">{value}</Parameter>' for name, value in values.items())


def _market(request: Request) -> dict[str, str]:
    model, parties = request["model"], request["adjustments"]["credit"]
    quotes, yield_curves, default_curves = {}, "", ""
    for name, rate in (("discount", model["rate"]), ("forward", model["indices"][INDEX]["rate"])):
        short, long = (f"ZERO/RATE/EUR/{name}/A365/{tenor}" for tenor in ("1Y", "50Y"))
        quotes |= {short: rate, long: rate}
        yield_curves += f"""
            <YieldCurve>
              <CurveId>{name}</CurveId> <CurveDescription/> <Currency>EUR</Currency> <DiscountCurve/>
              <Segments><Direct>
                <Type>Zero</Type> <Conventions>zero</Conventions>
                <Quotes><Quote>{short}</Quote> <Quote>{long}</Quote></Quotes>
              </Direct></Segments>
              <YieldCurveDayCounter>A365</YieldCurveDayCounter>
            </YieldCurve>"""
    for name, party in parties.items():
        hazard, recovery = f"HAZARD_RATE/RATE/{name}/SR/EUR/1Y", f"RECOVERY_RATE/RATE/{name}/SR/EUR"
        quotes |= {hazard: party["hazard_rate"], recovery: party["recovery"]}
        default_curves += f"""
            <DefaultCurve>
              <CurveId>{name}</CurveId> <CurveDescription/> <Currency>EUR</Currency> <DiscountCurve/>
              <Type>HazardRate</Type> <DayCounter>A365</DayCounter> <Conventions>cds</Conventions>
              <Quotes><Quote>{hazard}</Quote></Quotes> <RecoveryRate>{recovery}</RecoveryRate>
            </DefaultCurve>"""
    return {
        "quotes.txt": "".join(f"{request['valuation_date']} {key} {value}\n" for key, value in quotes.items()),
        "fixings.txt": "",
        "curves.xml": f"""
            <CurveConfiguration>
              <YieldCurves>{yield_curves}</YieldCurves> <DefaultCurves>{default_curves}</DefaultCurves>
            </CurveConfiguration>""",
        "conventions.xml": """
            <Conventions>
              <Zero>
                <Id>zero</Id> <TenorBased>true</TenorBased> <TenorCalendar>TARGET</TenorCalendar>
                <DayCounter>A365</DayCounter> <Compounding>Continuous</Compounding>
              </Zero>
              <CDS>
                <Id>cds</Id> <SettlementDays>0</SettlementDays> <Calendar>WeekendsOnly</Calendar>
                <Frequency>Quarterly</Frequency> <Rule>TwentiethIMM</Rule> <PaymentConvention>F</PaymentConvention>
                <DayCounter>A360</DayCounter>
                <SettlesAccrual>true</SettlesAccrual> <PaysAtDefaultTime>true</PaysAtDefaultTime>
              </CDS>
            </Conventions>""",
        "market.xml": f"""
            <TodaysMarket>
              <Configuration id="default"/>
              <DiscountingCurves id="default">
                <DiscountingCurve currency="EUR">Yield/EUR/discount</DiscountingCurve>
              </DiscountingCurves>
              <IndexForwardingCurves id="default">
                <Index name="EUR-{INDEX}">Yield/EUR/forward</Index>
              </IndexForwardingCurves>
              <DefaultCurves id="default">
                <DefaultCurve name="counterparty">Default/EUR/counterparty</DefaultCurve>
                <DefaultCurve name="own">Default/EUR/own</DefaultCurve>
              </DefaultCurves>
            </TodaysMarket>""",
    }


def _portfolio(request: Request) -> dict[str, str]:
    return {
        "portfolio.xml": f"<Portfolio>{''.join(map(_trade, request['contract']['legs']))}</Portfolio>",
        "netting.xml": """
            <NettingSetDefinitions>
              <NettingSet><NettingSetId>book</NettingSetId> <ActiveCSAFlag>false</ActiveCSAFlag></NettingSet>
            </NettingSetDefinitions>""",
    }


def _trade(swap: dict[str, Any]) -> str:
    def terms(paying_side: str, tenor: str, day_count: str) -> str:
        return f"""
            <Payer>{"true" if swap["side"] == paying_side else "false"}</Payer> <Currency>EUR</Currency>
            <Notionals><Notional>{swap["notional"]}</Notional></Notionals>
            <DayCounter>{day_count}</DayCounter> <PaymentConvention>MF</PaymentConvention>
            <ScheduleData><Rules>
              <StartDate>{swap["start"]}</StartDate> <EndDate>{swap["maturity"]}</EndDate> <Tenor>{tenor}</Tenor>
              <Calendar>{swap["calendar"]}</Calendar> <Rule>Backward</Rule>
              <Convention>MF</Convention> <TermConvention>MF</TermConvention>
            </Rules></ScheduleData>"""

    return f"""
        <Trade id="{swap["id"]}">
          <TradeType>Swap</TradeType>
          <Envelope><CounterParty>counterparty</CounterParty> <NettingSetId>book</NettingSetId></Envelope>
          <SwapData>
            <LegData>
              <LegType>Fixed</LegType> {terms("payer", "1Y", swap["fixed_day_count"])}
              <FixedLegData><Rates><Rate>{swap["fixed_rate"]}</Rate></Rates></FixedLegData>
            </LegData>
            <LegData>
              <LegType>Floating</LegType> {terms("receiver", "6M", swap["floating_day_count"])}
              <FloatingLegData>
                <Index>EUR-{INDEX}</Index> <FixingDays>{swap["fixing_days"]}</FixingDays>
              </FloatingLegData>
            </LegData>
          </SwapData>
        </Trade>"""


def _simulation(model: dict[str, Any], paths: int) -> dict[str, str]:
    """ORE's model is the linear Gauss-Markov form of Hull-White. The shifted horizon lowers its variance."""
    constant = "<Calibrate>N</Calibrate> <ParamType>Constant</ParamType> <TimeGrid/>"
    regression = {
        "Training.Sequence": "MersenneTwisterAntithetic",
        "Training.Seed": 42,
        "Training.Samples": paths,
        "Training.BasisFunction": "Monomial",
        "Training.BasisFunctionOrder": 4,
        "Pricing.Sequence": "SobolBrownianBridge",
        "Pricing.Seed": 17,
        "Pricing.Samples": 0,
        "BrownianBridgeOrdering": "Steps",
        "SobolDirectionIntegers": "JoeKuoD7",
        "MinObsDate": "true",
        "RegressionOnExerciseOnly": "false",
    }
    return {
        "discounting.xml": _engine("DiscountedCashflows", "DiscountingSwapEngine", {}),
        "regression.xml": _engine("CrossAssetModel", "AMC", regression),
        "simulation.xml": f"""
            <Simulation>
              <Parameters>
                <Grid>85,3M</Grid> <Calendar>TARGET</Calendar> <DayCounter>A365F</DayCounter>
                <Discretization>Exact</Discretization> <Samples>{paths}</Samples> <Seed>42</Seed>
                <Sequence>SobolBrownianBridge</Sequence> <DirectionIntegers>JoeKuoD7</DirectionIntegers>
              </Parameters>
              <CrossAssetModel>
                <DomesticCcy>EUR</DomesticCcy> <Currencies><Currency>EUR</Currency></Currencies>
                <BootstrapTolerance>0.0001</BootstrapTolerance> <ForeignExchangeModels/> <InstantaneousCorrelations/>
                <InterestRateModels><LGM ccy="EUR">
                  <CalibrationType>None</CalibrationType>
                  <Volatility>
                    {constant} <VolatilityType>HullWhite</VolatilityType>
                    <InitialValue>{model["volatility"]}</InitialValue>
                  </Volatility>
                  <Reversion>
                    {constant} <ReversionType>HullWhite</ReversionType>
                    <InitialValue>{model["mean_reversion"]}</InitialValue>
                  </Reversion>
                  <ParameterTransformation>
                    <ShiftHorizon>10</ShiftHorizon> <Scaling>1</Scaling>
                  </ParameterTransformation>
                </LGM></InterestRateModels>
              </CrossAssetModel>
              <Market>
                <BaseCurrency>EUR</BaseCurrency> <Currencies><Currency>EUR</Currency></Currencies>
                <YieldCurves><Configuration>
                  <Tenors>3M,6M,1Y,2Y,3Y,4Y,5Y,7Y,10Y,12Y,15Y,18Y,22Y</Tenors>
                  <Interpolation>LogLinear</Interpolation> <Extrapolation>Y</Extrapolation>
                </Configuration></YieldCurves>
                <Indices><Index>EUR-{INDEX}</Index></Indices>
                <DefaultCurves><Names/> <Tenors>1Y</Tenors></DefaultCurves>
                <AggregationScenarioDataCurrencies><Currency>EUR</Currency></AggregationScenarioDataCurrencies>
                <AggregationScenarioDataIndices><Index>EUR-{INDEX}</Index></AggregationScenarioDataIndices>
              </Market>
            </Simulation>""",
    }


def _engine(model: str, engine: str, parameters: dict[str, object]) -> str:
    return f"""
        <PricingEngines>
          <Product type="Swap">
            <Model>{model}</Model> <ModelParameters/>
            <Engine>{engine}</Engine> <EngineParameters>{_parameters(parameters)}</EngineParameters>
          </Product>
          <GlobalParameters>{_parameters({"AllowModelFallbacks": "true"})}</GlobalParameters>
        </PricingEngines>"""


def _analytics(today: str, folder: Path) -> str:
    setup = {
        "asofDate": today,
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
        "pricingEnginesFile": "discounting.xml",
        "portfolioFile": "portfolio.xml",
        "observationModel": "Disable",
    }
    simulation = {
        "simulationConfigFile": "simulation.xml",
        "pricingEnginesFile": "discounting.xml",
        "amcPricingEnginesFile": "regression.xml",
        "amc": "Y",
        "amcTradeTypes": "Swap",
        "observationModel": "Disable",
    }
    xva = {
        "csaFile": "netting.xml",
        "cva": "Y",
        "dva": "Y",
        "dvaName": "own",
        "exposureProfiles": "Y",
        "exposureProfilesByTrade": "N",
        "quantile": 0.95,
        "calculationType": "Symmetric",
        "allocationMethod": "None",
    }
    uses = ("lgmcalibration", "fxcalibration", "eqcalibration", "pricing", "simulation")
    analytics = "".join(
        f'<Analytic type="{kind}">{_parameters({"active": "Y", "baseCurrency": "EUR", **settings})}</Analytic>'
        for kind, settings in (("npv", {"outputFileName": "npv.csv"}), ("simulation", simulation), ("xva", xva))
    )
    return f"""
        <ORE>
          <Setup>{_parameters(setup)}</Setup>
          <Markets>{_parameters(dict.fromkeys(uses, "default"))}</Markets>
          <Analytics>{analytics}</Analytics>
        </ORE>"""


if __name__ == "__main__":
    print(json.dumps(_in_this_process(json.load(sys.stdin), int(sys.argv[1]))))
