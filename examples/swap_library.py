"""Interest-rate trades through the plain library. Run it with `python examples/swap_library.py`."""

from datetime import date

from core import solve
from core.finance import Calendar, Cap, Credit, Curve, HullWhite, Index, NettingSet, Party, Swap

credit = Credit(counterparty=Party(hazard_rate=0.02, recovery=0.4))

# With no calendar, times are years.
single = NettingSet(
    HullWhite(rate=0.03, mean_reversion=0.03, volatility=0.009),
    legs=[Swap(side="payer", notional=10_000_000, fixed_rate=0.028, maturity=10)],
    adjustments=[credit],
)
solution = solve(single.problem())
print(f"A ten-year swap is worth {solution.orders[0].value:,.0f} clean, and {solution.value:,.0f} with default risk")

euribor = Index(rate=Curve.from_zero_rates([1, 10], [0.023, 0.0285]), fixings={date(2026, 9, 17): 0.0228})
model = HullWhite(
    rate=Curve.from_zero_rates([1, 10], [0.021, 0.027]),
    mean_reversion=0.04,
    volatility=0.0075,
    indices={"EURIBOR6M": euribor},
)
seasoned = Swap(
    side="receiver",
    notional=25_000_000,
    fixed_rate=0.0265,
    start=date(2025, 3, 20),
    tenor="7Y",
    index="EURIBOR6M",
    calendar="TARGET",
    fixing_days=2,
    fixed_day_count="30E/360",
    floating_day_count="ACT/360",
)
cap = Cap(notional=10_000_000, strike=0.03, start="6M", tenor="4Y", index="EURIBOR6M", calendar="TARGET")
book = NettingSet(model, legs=[seasoned, cap], adjustments=[credit], calendar=Calendar(date(2026, 12, 18)))
solution = solve(book.problem(), outputs=book.outputs(by_leg=True, exposure_times=[1, 3]))
print(f"A seasoned swap and a cap are worth {solution.value:,.0f}")
for name, leg in zip(("swap", "cap"), solution.legs, strict=True):
    print(f"  {name}: {leg.clean:,.0f} clean, {leg.marginal:+,.0f} of the adjustment")
print("  expected exposure at 1 and 3 years:", " and ".join(f"{epe:,.0f}" for epe in solution.exposure.epe))
