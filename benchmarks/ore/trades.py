"""A request's legs as ORE's trades, and its collateral as ORE's netting set.

Legs whose ids are the same up to a colon make one trade, as the two legs of a cross-currency swap do.
"""

from itertools import groupby
from typing import Any

from benchmarks.ore.markup import tags
from benchmarks.ore.model import Model, Request

Leg = dict[str, Any]

NETTING_SET = "book"
# ORE's plain 30/360 is the US rule, which differs at the end of February.
_DAY_COUNTS = {"30/360": "30/360 (Bond Basis)"}


def portfolio_files(request: Request, margining: str) -> dict[str, str]:
    """`margining` is the tenor between margin calls."""
    model = Model(request)
    legs = [{"currency": model.base, "quantity": 1} | leg for leg in request["contract"]["legs"]]
    trades = "".join(_trade(name, list(its_legs)) for name, its_legs in groupby(legs, trade_of))
    return {
        "portfolio.xml": tags(Portfolio=trades),
        "netting.xml": tags(
            NettingSetDefinitions=tags(NettingSet=_netting_set(model, request["adjustments"], margining))
        ),
    }


def trade_of(leg: Leg) -> str:
    return leg["id"].partition(":")[0]


def calendar(name: str) -> str:
    return ",".join("US-SOFR" if each == "US" else each for each in name.split("+"))


def _trade(name: str, legs: list[Leg]) -> str:
    leg = legs[0]
    match leg["type"]:
        case "swap":
            kind, data = "Swap", _swap(leg)
        case "fixed_leg" | "floating_leg":
            kind, data = "Swap", "".join(map(_leg, legs))
        case "swaption":
            exercise = tags(Settlement="Physical", ExerciseDates=tags(ExerciseDate=leg["expiry"]))
            kind, data = "Swaption", _option(leg, "Call", exercise) + _swap(leg)
        case "forward":
            kind, data = "FxForward", tags(ValueDate=leg["maturity"]) + _amounts(leg, leg["quantity"] > 0)
        case "call" | "put":
            exercise = tags(Settlement="Cash", ExerciseDates=tags(ExerciseDate=leg["maturity"]))
            kind, data = "FxOption", _option(leg, leg["type"].title(), exercise) + _amounts(leg, True)
        case other:
            raise ValueError(f"{name} is a {other}, which has no translation for ORE")
    envelope = tags(CounterParty="counterparty", NettingSetId=NETTING_SET)
    return f'<Trade id="{name}">{tags(TradeType=kind, Envelope=envelope, **{f"{kind}Data": data})}</Trade>'


def _swap(swap: Leg) -> str:
    def side(kind: str, sign: int) -> str:
        fields = {name.removeprefix(f"{kind}_"): swap[name] for name in swap if name.startswith(f"{kind}_")}
        return _leg(swap | fields | {"type": f"{kind}_leg", "quantity": sign})

    sign = 1 if swap["side"] == "payer" else -1
    return side("fixed", -sign) + side("floating", sign)


def _leg(leg: Leg) -> str:
    if leg["type"] == "fixed_leg":
        kind, tenor, coupon = "Fixed", "1Y", tags(Rates=tags(Rate=leg["fixed_rate"]))
    else:
        kind, tenor = "Floating", "6M"
        coupon = tags(Index=f"{leg['currency']}-{leg['index']}", FixingDays=leg["fixing_days"])
    notionals = tags(Notional=leg["notional"])
    if leg.get("exchange_notional") == "both":
        notionals += tags(Exchanges=tags(NotionalInitialExchange=True, NotionalFinalExchange=True))
    dates = tags(StartDate=leg["start"], EndDate=leg["maturity"], Tenor=leg.get("frequency", tenor))
    rules = tags(Calendar=calendar(leg["calendar"]), Rule="Backward", Convention="MF", TermConvention="MF")
    terms = tags(LegType=kind, Payer=leg["quantity"] < 0, Currency=leg["currency"], Notionals=notionals)
    day_count = _DAY_COUNTS.get(leg["day_count"], leg["day_count"])
    schedule = tags(DayCounter=day_count, PaymentConvention="MF", ScheduleData=tags(Rules=dates + rules))
    return tags(LegData=terms + schedule + tags(**{f"{kind}LegData": coupon}))


def _option(leg: Leg, kind: str, exercise: str) -> str:
    side = "Long" if leg["quantity"] > 0 else "Short"
    return tags(OptionData=tags(LongShort=side, OptionType=kind, Style="European", PayOffAtExpiry=False) + exercise)


def _amounts(leg: Leg, buys_underlying: bool) -> str:
    units = abs(leg["quantity"])
    sides = (leg["underlying"], units), (leg["currency"], units * leg["strike"])
    (bought, received), (sold, paid) = sides if buys_underlying else reversed(sides)
    return tags(BoughtCurrency=bought, BoughtAmount=received, SoldCurrency=sold, SoldAmount=paid)


def _netting_set(model: Model, adjustments: dict[str, Any], margining: str) -> str:
    name = tags(NettingSetId=NETTING_SET)
    if (collateral := adjustments.get("collateral")) is None:
        return name + tags(ActiveCSAFlag=False)
    details = tags(
        Bilateral="Bilateral",
        CSACurrency=model.base,
        Index=next(iter(model.indices)),
        ThresholdPay=collateral.get("own_threshold", 0),
        ThresholdReceive=collateral.get("counterparty_threshold", 0),
        MinimumTransferAmountPay=collateral.get("own_minimum_transfer", 0),
        MinimumTransferAmountReceive=collateral.get("counterparty_minimum_transfer", 0),
        IndependentAmount=tags(IndependentAmountHeld=0, IndependentAmountType="FIXED"),
        MarginingFrequency=tags(CallFrequency=margining, PostFrequency=margining),
        MarginPeriodOfRisk=collateral["margin_period"],
        CollateralCompoundingSpreadReceive=collateral.get("received_spread", 0),
        CollateralCompoundingSpreadPay=collateral.get("posted_spread", 0),
        EligibleCollaterals=tags(Currencies=tags(Currency=model.base)),
        ApplyInitialMargin="initial_margin" in adjustments,
    )
    return name + tags(ActiveCSAFlag=True, CSADetails=details)
