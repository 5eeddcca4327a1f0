"""Today's market in ORE's files: quotes, fixings, and the curves that are built from them."""

from collections import defaultdict
from datetime import date

from benchmarks.ore.markup import each, tags
from benchmarks.ore.model import Model, Request
from benchmarks.ore.trades import calendar

_FIXING_CALENDARS = {"EUR": "TARGET", "USD": "US", "GBP": "UK"}
_CONVENTIONS = """
    <Zero>
      <Id>zero</Id> <TenorBased>true</TenorBased> <TenorCalendar>TARGET</TenorCalendar>
      <DayCounter>A365</DayCounter> <Compounding>Continuous</Compounding>
    </Zero>
    <CDS>
      <Id>cds</Id> <SettlementDays>0</SettlementDays> <Calendar>WeekendsOnly</Calendar>
      <Frequency>Quarterly</Frequency> <Rule>TwentiethIMM</Rule> <PaymentConvention>F</PaymentConvention>
      <DayCounter>A360</DayCounter>
      <SettlesAccrual>true</SettlesAccrual> <PaysAtDefaultTime>true</PaysAtDefaultTime>
    </CDS>"""


def market_files(request: Request) -> dict[str, str]:
    model, adjustments, today = Model(request), request["adjustments"], request["valuation_date"]
    market = _Market()
    for code, currency in model.currencies.items():
        market.use(
            "DiscountingCurves", "DiscountingCurve", "currency", code, market.curve(code, code, currency["rate"])
        )
    for name, index in model.indices.items():
        market.index(name, index["rate"])
    for name, spread in adjustments.get("funding", {}).items():
        rate = model.currencies[model.base]["rate"] + spread
        market.use("YieldCurves", "YieldCurve", "name", name, market.curve(name, model.base, rate))
    for party in ("counterparty", "own"):
        market.default_curve(party, model.base, **adjustments["credit"][party])
    for code in model.foreign:
        market.quotes[f"FX/RATE/{code}/{model.base}"] = model.currencies[code]["fx"]["spot"]
        market.use("FxSpots", "FxSpot", "pair", code + model.base, f"FX/{code}/{model.base}")
    expiries = {leg["maturity"] for leg in request["contract"]["legs"] if leg["type"] in ("call", "put")}
    days = sorted((date.fromisoformat(expiry) - date.fromisoformat(today)).days for expiry in expiries)
    for pair in model.pairs:
        market.exchange(*pair, {day: model.implied_volatility(*pair, day / 365) for day in days or [365]})
    fixings = [
        f"{day} {name} {rate}\n"
        for name, index in model.indices.items()
        for day, rate in index.get("fixings", {}).items()
    ]
    return {
        "quotes.txt": "".join(f"{today} {key} {value}\n" for key, value in market.quotes.items()),
        "fixings.txt": "".join(fixings),
        "curves.xml": tags(CurveConfiguration=tags(**market.curves)),
        "conventions.xml": tags(Conventions=market.conventions),
        "market.xml": tags(
            TodaysMarket='<Configuration id="default"/>'
            + "".join(f'<{group} id="default">{uses}</{group}>' for group, uses in market.uses.items())
        ),
    }


class _Market:
    """The files as they grow. ORE wants each curve in three places: its quotes, its definition and its use."""

    def __init__(self) -> None:
        self.quotes: dict[str, float] = {}
        self.curves: dict[str, str] = defaultdict(str)
        self.uses: dict[str, str] = defaultdict(str)
        self.conventions = _CONVENTIONS

    def use(self, group: str, element: str, attribute: str, name: str, curve: str) -> None:
        self.uses[group] += f'<{element} {attribute}="{name}">{curve}</{element}>'

    def curve(self, name: str, code: str, rate: float) -> str:
        """Defines a flat yield curve, and gives the name by which to use it."""
        keys = [f"ZERO/RATE/{code}/{name}/A365/{tenor}" for tenor in ("1Y", "50Y")]
        self.quotes |= dict.fromkeys(keys, rate)
        segments = tags(Direct=tags(Type="Zero", Conventions="zero", Quotes=each("Quote", keys)))
        fields = tags(Currency=code, DiscountCurve="", Segments=segments, YieldCurveDayCounter="A365")
        self._define("YieldCurves", "YieldCurve", name, fields)
        return f"Yield/{code}/{name}"

    def index(self, name: str, rate: float) -> None:
        code = name[:3]
        self.use("IndexForwardingCurves", "Index", "name", name, self.curve(name, code, rate))
        if "EURIBOR" not in name:
            fields = tags(Id=name, FixingCalendar=calendar(_FIXING_CALENDARS[code]), DayCounter="A360")
            self.conventions += tags(
                IborIndex=fields + tags(SettlementDays=2, BusinessDayConvention="MF", EndOfMonth=False)
            )

    def default_curve(self, name: str, code: str, hazard_rate: float, recovery: float) -> None:
        hazard_key, recovery_key = f"HAZARD_RATE/RATE/{name}/SR/{code}/1Y", f"RECOVERY_RATE/RATE/{name}/SR/{code}"
        self.quotes |= {hazard_key: hazard_rate, recovery_key: recovery}
        fields = tags(Currency=code, DiscountCurve="", Type="HazardRate", DayCounter="A365", Conventions="cds")
        quotes = tags(Quotes=tags(Quote=hazard_key), RecoveryRate=recovery_key)
        self._define("DefaultCurves", "DefaultCurve", name, fields + quotes)
        self.use("DefaultCurves", "DefaultCurve", "name", name, f"Default/{code}/{name}")

    def exchange(self, bought: str, paid: str, volatilities: dict[int, float]) -> None:
        """A pair whose spot settles today, as ours does, with its implied volatilities by days to expiry."""
        pair = bought + paid
        currencies = tags(Id=f"{bought}-{paid}-FX", SpotDays=0, SourceCurrency=bought, TargetCurrency=paid)
        self.conventions += tags(FX=currencies + tags(PointsFactor=1, AdvanceCalendar="NullCalendar"))
        self.quotes |= {f"FX_OPTION/RATE_LNVOL/{bought}/{paid}/{day}D/ATM": vol for day, vol in volatilities.items()}
        expiries = ",".join(f"{day}D" for day in volatilities)
        fields = tags(Dimension="ATM", Expiries=expiries, FXSpotID=f"FX/{bought}/{paid}")
        self._define("FXVolatilities", "FXVolatility", pair, fields + tags(DayCounter="A365", Calendar="NullCalendar"))
        self.use("FxVolatilities", "FxVolatility", "pair", pair, f"FXVolatility/{bought}/{paid}/{pair}")

    def _define(self, group: str, element: str, name: str, fields: str) -> None:
        self.curves[group] += tags(**{element: tags(CurveId=name, CurveDescription="") + fields})
