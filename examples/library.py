"""The pricer as a plain library. Run it with `python examples/library.py`."""

from core import Expansion, solve
from core.finance import (
    BlackScholes,
    Call,
    Collateral,
    Credit,
    Curve,
    DifferentialRates,
    Forward,
    NettingSet,
    Party,
    Put,
    hazard_from_cds,
)

spread = NettingSet(
    BlackScholes(spot=100, volatility=0.2, rate=0.01),
    legs=[Call(95, maturity=0.25), Call(105, maturity=0.25, quantity=-2)],
    adjustments=[DifferentialRates(borrowing_rate=0.06)],
)
print(f"A call spread under differential rates costs {solve(spread.problem(), Expansion(tolerance=1e-6)).value:.4f}")
for number, order in enumerate(solve(spread.problem(), Expansion(order=2)).orders):
    print(f"  order {number}: {order.value:+.4f} ± {order.error:.0e}")

rate = Curve.from_zero_rates([1, 5], [0.03, 0.035])
hazard_rate = hazard_from_cds(Curve([1, 3, 5], [0.01, 0.015, 0.02]), recovery=0.4, rate=rate)
book = NettingSet(
    BlackScholes(spot=100, volatility=0.25, rate=rate),
    legs=[Forward(115, maturity=5), Put(90, maturity=2, quantity=-1)],
    adjustments=[Credit(counterparty=Party(hazard_rate, recovery=0.4)), Collateral(counterparty_threshold=20)],
)
solution = solve(book.problem(), outputs=book.outputs(attribution=True, exposure_times=[1, 3], sensitivities=True))
print(f"A collateralised book is worth {solution.value:.3f}, of which CVA is {solution.attribution['cva']:.3f}")
print("  expected exposure at 1 and 3 years:", *(f"{epe:.2f}" for epe in solution.exposure.epe))
print(f"  vega: {solution.sensitivities['vega']:.2f}")
