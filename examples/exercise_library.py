"""Early exercise, barriers and dividends in the plain library. Run it with `python examples/exercise_library.py`."""

from core import solve
from core.finance import Barrier, BlackScholes, Call, Credit, Dividend, NettingSet, Party, Put

model = BlackScholes(spot=100, volatility=0.25, rate=0.05)
credit = Credit(counterparty=Party(hazard_rate=0.05, recovery=0.4))

# A holder who counts the counterparty's default risk exercises sooner, and keeps a little more.
for rule in ("clean", "adjusted"):
    put = NettingSet(model, [Put(100, maturity=3, exercise="american")], [credit], exercise_on=rule)
    solution = solve(put.problem(), outputs=put.outputs(exercise_boundary=True))
    (boundary,) = solution.exercise_boundary
    print(f"An American put, exercised on the {rule} value, is worth {solution.value:.3f}")
    print(f"  at {boundary.times[0]:.2f} years it is exercised below {boundary.upper[0]:.1f}")

barrier = Barrier("out", upper=125, rebate=2, times=[0.25, 0.5, 0.75, 1])
solution = solve(NettingSet(model, [Call(100, maturity=1, barrier=barrier)], [credit]).problem())
print(f"An up-and-out call, watched quarterly, is worth {solution.value:.2f} ({solution.orders[0].value:.2f} clean)")

stock = BlackScholes(spot=108, volatility=0.2, rate=0.03, dividends=[Dividend(0.02, amount=10)])
for exercise in ("european", "american"):
    solution = solve(NettingSet(stock, [Call(100, maturity=1, exercise=exercise)], [credit]).problem())
    print(f"A week before a dividend of 10, the {exercise.title()} call is worth {solution.value:.2f}")
