"""`python -m tests.reference.bermudan_sweep`: stated against true errors, on seeded Bermudan swaptions."""

import argparse
import time
from random import Random

import numpy as np

from core.engines import rates
from tests.reference.bermudans import extrapolated, random_deal, request_of
from tests.reference.pricing import answer, claimed_error


def misses(deal, engine):
    """Each true error over the stated one, by name, less a part of the reference's own doubt; and the seconds taken."""
    (truth, doubt), start = extrapolated(deal, 160, 16), time.perf_counter()
    result = answer("price", request_of(deal, expansion={"engine": engine}, outputs={"exercise_boundary": True}))
    seconds, (boundary,), of = time.perf_counter() - start, result["exercise_boundary"], result["error_of"]
    figures = result["value"] - result["orders"][0]["value"], *result["delta"], *result["gamma"]
    gaps = np.maximum(np.abs(figures - truth.figures[1:]) - doubt.figures[1:] / 4, 0.0)
    adjustment, *greeks = gaps / (claimed_error(result), *of["delta"], *of["gamma"])
    found = {"adjustments": [adjustment], "deltas and gammas": greeks, "boundaries": []}
    for year, *ends, error in zip(*[boundary[name] for name in ("times", "lower", "upper", "errors")], strict=True):
        # The reference is too coarse to judge a clean boundary, whose error is about 1e-10.
        if deal.on_value and len(true := truth.boundaries.get(year, ())):
            gaps = [(np.abs(end - true) - doubt.boundaries[year] / 2).min() for end in ends if end is not None]
            found["boundaries"] += [max(gap, 0.0) / error for gap in gaps]
    return found, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", default="pde")
    parser.add_argument("--adjusted", action="store_true", help="exercise on the adjusted value")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=60)
    given = parser.parse_args()
    rates.warm_up()
    deals = [random_deal(Random(given.first + number), given.adjusted) for number in range(given.count)]
    found, seconds = zip(*[misses(deal, given.engine) for deal in deals], strict=True)
    for name in found[0]:
        if len(ratios := np.concatenate([each[name] for each in found])):
            print(f"{len(ratios)} {name}: {np.mean(ratios <= 1):.1%} covered, and the worst is {ratios.max():.2f}×")
    print(f"median {1e3 * np.median(seconds):.0f} ms")


if __name__ == "__main__":
    main()
