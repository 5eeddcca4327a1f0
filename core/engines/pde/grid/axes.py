"""Each factor's axis, from its linear dynamics: exactly where its law is known, and from pilot paths elsewhere."""

import math
from itertools import pairwise
from statistics import median

import numpy as np

from core.analysis.laws import at_times, known_law
from core.analysis.structure import is_stepwise_in_time
from core.engines.pde import tuning
from core.engines.pde.equations.scalar import ScalarProblem
from core.engines.pde.grid.axis import STILL, Axis, Chart, Path, closed_at, offset_on
from core.engines.pde.grid.charts import bounds_of, is_proportional, log_chart
from core.engines.pde.grid.pilot import Factor, PilotStatistics, noiseless_paths, pilot_statistics
from core.engines.pde.grid.reach import Periods, Spreads, after_moves, followed_gain, integral, mean_path, with_jumps
from core.engines.pde.kernels.meshing import LIMITED, LINEAR, LOG, OPEN
from core.formulas.evaluation import evaluate_all
from core.formulas.variables import TIME
from core.problem import UNBOUNDED, Bounds


class AxisPlanner:
    """Plans the axes of one problem. `first_date` is the earliest at which detail in the state matters."""

    def __init__(self, scalar: ScalarProblem, first_date: float, anchored: bool) -> None:
        self._scalar, self._start, self._first_date = scalar, scalar.problem.process.start, first_date
        self._resolution = tuning.RESOLUTIONS[scalar.dimension]
        self._window = self._resolution.window if anchored else 0.0
        self._times = [0.0, *scalar.coefficient_knots, scalar.problem.maturity]

    def axes(self) -> list[Axis]:
        numbers = range(self._scalar.dimension)
        charts = [self._chart(i) for i in numbers]
        exact = [self._exact_axis(i, *charts[i]) for i in numbers]
        if None not in exact:
            return [axis for axis in exact if axis]
        factors = tuple([self._factor(i, *charts[i], exact[i]) for i in numbers])
        pilots = pilot_statistics(
            factors, tuple(sorted({self._first_date, *self._times[1:]})), self._resolution.deviations
        )
        return [exact[i] or self._piloted_axis(i, factors, pilots[i]) for i in numbers]

    def _chart(self, i: int) -> tuple[Chart, Bounds]:
        scalar, start = self._scalar, self._start[i]
        bounds = scalar.problem.process.bounds(i)
        half_line = (0.0, math.inf) if start > 0 else (-math.inf, 0.0)
        if bounds == half_line or (bounds == UNBOUNDED and not scalar.is_coupled):
            parts = (scalar.drift[i], *scalar.diffusion[i])
            if start and (bounds == half_line or any(part.names for part in parts)) and is_proportional(scalar, i):
                return Chart(LOG, 0.0, math.copysign(1.0, start)), half_line
        if bounds == UNBOUNDED and not any("x" in entry.names for entry in scalar.diffusion[i]):
            return Chart(), bounds
        bounds = bounds_of(scalar, i)
        return log_chart(scalar, i, bounds) or Chart(), bounds

    def _exact_axis(self, i: int, chart: Chart, bounds: Bounds) -> Axis | None:
        periods = self._periods(i, chart) if chart.kind == LOG or bounds == UNBOUNDED else None
        if periods is None:
            return None
        lengths = [end - start for start, end in pairwise(periods.times)]
        log_growth = (
            0.0 if chart.kind == LOG else sum([abs(g) * dt for g, dt in zip(periods.growths, lengths, strict=True)])
        )
        if log_growth > 1:
            return None
        variance, early = (integral(periods.times, periods.variances, t) for t in (math.inf, self._first_date))
        spread = math.sqrt(variance) * math.exp(log_growth)
        reach = self._resolution.deviations * spread + (variance / 2 if chart.kind == LOG else 0.0)
        spreads = Spreads(spread, math.sqrt(early), reach, reach)
        if i == 0 and (jumps := self._scalar.problem.process.jumps):
            gain = followed_gain(jumps, spread, self._times[-1])
            periods = periods._replace(growths=[growth + gain for growth in periods.growths])
            spreads = with_jumps(spreads, jumps, (self._times[-1], gain), self._resolution.deviations)
        path = mean_path(periods, chart, 0.0) if chart.kind == LOG else STILL
        window = self._window_of(i, chart, min(spreads.last, 2 * spreads.first))
        centre = self._anchor(i, chart, path, window)
        if chart.kind == LINEAR:
            path = mean_path(periods, chart, centre)
            # The frame cuts the corners of a curved mean.
            bow = max([abs(p[2] * g) * dt**2 / 4 for p, g, dt in zip(path, periods.growths, lengths, strict=False)])
            if bow > spread:
                return None
            spreads = spreads._replace(down=reach + bow, up=reach + bow)
        return self._axis(i, chart, path, (centre, window), self._with_moves(i, chart, path, centre, spreads))

    def _periods(self, i: int, chart: Chart) -> Periods | None:
        parts = (self._scalar.drift[i], *self._scalar.diffusion[i])
        if chart.origin or not is_stepwise_in_time(parts):
            return None
        # In a logarithmic chart a factor with no noise is lognormal too.
        law = known_law(self._scalar.factors[i], parts[0], parts[1:], [chart.bounds()])
        if law is None or law.is_lognormal != (chart.kind == LOG):
            return None
        middles = [start / 2 + end / 2 for start, end in pairwise(self._times)]
        loadings = [at_times(loading, middles) for loading in law.loadings]
        variances = [sum([each * each for each in row]) for row in zip(*loadings, strict=True)]
        periods = Periods(self._times, at_times(law.intercept, middles), at_times(law.growth, middles), variances)
        return periods if math.isfinite(sum(map(sum, periods))) else None

    def _factor(self, i: int, chart: Chart, bounds: Bounds, exact: Axis | None) -> Factor:
        scalar = self._scalar
        factor = Factor(scalar.factors[i], scalar.drift[i], tuple(scalar.diffusion[i]), bounds, chart, 0.0, 0.0)
        if exact:
            return factor._replace(centre=exact.centre, window=exact.window)
        inputs = {TIME: self._first_date / 2, **dict(zip(scalar.factors, self._start, strict=True))}
        spread = math.hypot(*[entry.item() for entry in evaluate_all(factor.loadings, inputs)])
        spread *= math.sqrt(self._first_date) / (abs(self._start[i] - chart.origin) if chart.kind == LOG else 1.0)
        # Rounded to a power of two, since this spread depends on the start and the axis must not.
        spread = 2.0 ** round(math.log2(spread)) if 0 < spread < math.inf and (i == 0 or chart.kind == LOG) else 0.0
        window = self._window_of(i, chart, spread)
        centre = self._anchor(i, chart, self._growth_path(i, chart) or STILL, window)
        if chart.kind == LINEAR and not bounds[0] < centre - 2 * window <= centre + 2 * window < bounds[1]:
            centre, window = self._start[i], 0.0
        return factor._replace(centre=centre, window=window)

    def _growth_path(self, i: int, chart: Chart) -> Path | None:
        """The exact frame of a factor whose drift is a known multiple of it."""
        drift, middles = self._scalar.drift[i], [start / 2 + end / 2 for start, end in pairwise(self._times)]
        if chart.kind != LOG or chart.origin or not is_stepwise_in_time([drift]):
            return None
        law = known_law(self._scalar.factors[i], drift, (), [chart.bounds()])
        if law is None or not math.isfinite(sum(growths := at_times(law.growth, middles))):
            return None
        return mean_path(Periods(self._times, [], growths, []), chart, 0.0)

    def _piloted_axis(self, i: int, factors: tuple[Factor, ...], pilot: PilotStatistics) -> Axis:
        factor = factors[i]
        chart, place = factor.chart, (factor.centre, factor.window)
        # The plain paths start at the anchor, where the diffusion may vanish although it does not at the start.
        pilot = pilot._replace(spread=np.maximum(pilot.spread, factor.window * tuning.LEAST_PILOT_SPREAD))
        path, travel = self._growth_path(i, chart), float(np.abs(pilot.middle - factor.centre).max())
        down, up = float((pilot.middle - pilot.low).max()), float((pilot.high - pilot.middle).max())
        room = (float(pilot.middle.min()) - factor.bounds[0], factor.bounds[1] - float(pilot.middle.max()))
        room = (math.inf, math.inf) if chart.kind == LOG else room
        if (
            path is None
            and travel > tuning.DRIFT_DOMINATED * pilot.spread.max()
            and 2 * down <= room[0]
            and 2 * up <= room[1]
        ):
            paths = noiseless_paths(factors, self._times[-1])
            path = paths[i] if paths else None
            pilot = pilot._replace(spread=np.maximum(pilot.spread, tuning.PADDING * travel))
        if path is None:
            pilot = pilot._replace(spread=np.hypot(pilot.spread, pilot.middle - factor.centre))
            down, up = factor.centre - float(pilot.low.min()), float(pilot.high.max()) - factor.centre
            room = room if chart.kind == LOG else (factor.centre - factor.bounds[0], factor.bounds[1] - factor.centre)
        spreads = Spreads(
            float(pilot.spread.max()), float(pilot.spread[pilot.times <= self._first_date].max()), down, up
        )
        least = self._resolution.deviations * spreads.last / 2
        spreads = spreads._replace(down=max(down, least), up=max(up, least))
        spreads = self._with_moves(i, chart, path or STILL, factor.centre, spreads)
        if chart.kind == LOG:
            # Heavy tails inflate the spread, while the detail lies where most paths are.
            is_driven = any(other.variable in factor.drift.walk() for other in factors if other is not factor)
            share = min(pilot.peakedness, 1.0) ** (tuning.DRIVEN_PEAKEDNESS_POWER if is_driven else 1.0)
            spreads = spreads._replace(first=min(spreads.first, spreads.last * max(share, tuning.LEAST_PEAKEDNESS) / 2))
        axis = self._axis(i, chart, path or STILL, place, spreads)._replace(reversion=max(pilot.reversion, 0.0))
        near = (
            tuning.NEAR_A_BOUND * (axis.centre - axis.low) > room[0],
            tuning.NEAR_A_BOUND * (axis.high - axis.centre) > room[1],
        )
        if not any(near):
            return axis
        if path is None:
            return closed_at(axis, factor.bounds, near)
        low, high = max(axis.low, axis.centre - room[0]), min(axis.high, axis.centre + room[1])
        return axis._replace(low=low, high=high, edges=(LIMITED if near[0] else OPEN, LIMITED if near[1] else OPEN))

    def _with_moves(self, i: int, chart: Chart, path: Path, centre: float, spreads: Spreads) -> Spreads:
        moves = self._scalar.problem.process.moves
        return after_moves(spreads, moves, chart, path, centre) if moves and i == 0 else spreads

    def _window_of(self, i: int, chart: Chart, spread: float) -> float:
        if spread < tuning.TINY_SPREAD * self._unit(i, chart):
            return 0.0
        return min(self._window * spread, tuning.WIDEST_LOG_WINDOW if chart.kind == LOG else math.inf)

    def _unit(self, i: int, chart: Chart) -> float:
        return 1.0 if chart.kind == LOG else abs(self._start[i])

    def _anchor(self, i: int, chart: Chart, path: Path, window: float) -> float:
        """The nearest point of a lattice through the middle strike: most starts then lie well inside their window."""
        y = chart.coordinate(self._start[i])
        if not window:
            return y
        origin = median(self._strikes(i, chart, path) or [0.0])
        return origin + 2 * window * round((y - origin) / (2 * window))

    def _strikes(self, i: int, chart: Chart, path: Path) -> list[float]:
        """Where in the frame the payments have kinks."""
        strikes = [
            chart.coordinate(knot) - moved
            for time, number, function in self._scalar.payoffs
            if number == i
            for moved in (offset_on(path, time),)
            for knot in function.knots
        ]
        return [strike for strike in strikes if math.isfinite(strike)]

    def _axis(self, i: int, chart: Chart, path: Path, place: tuple[float, float], spreads: Spreads) -> Axis:
        (centre, window), resolution = place, self._resolution
        spread, unit = spreads.last, self._unit(i, chart) or (0.0 if spreads.last else 1.0)
        if not window and spread < tuning.TINY_SPREAD * unit:
            # Cells as small as a tiny spread would drown gamma in rounding, so pad them where no strike is in the way.
            clear = min([abs(strike - centre) for strike in self._strikes(i, chart, path)], default=math.inf)
            spread = max(spread, min(tuning.PADDING * unit, clear / 12), 1e-9 * unit)
        width = max(
            resolution.width * (min(spread, 2 * spreads.first) or spread), spread * tuning.NARROWEST_MIDDLE, window
        )
        if spread > spreads.last:
            width = resolution.width * spread
        width = min(width, tuning.WIDEST_LOG_MIDDLE) if chart.kind == LOG else width
        least = resolution.deviations * spread if spread > spreads.last else 0.0
        low, high = centre - window - max(spreads.down, least), centre + window + max(spreads.up, least)
        path = path if any(piece[1] or piece[2] for piece in path) else STILL
        return Axis(chart, path, centre, window, spread, width, low, high, spreads.last > 0, resolution.spacing)
