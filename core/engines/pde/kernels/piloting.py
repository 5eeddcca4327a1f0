"""One step of the pilot paths."""

import math

from core.arrays import Array
from core.compiled import lean_kernel

# Columns of `factors`. A factor with a unit is logarithmic: x = origin + unit·eʸ.
ORIGIN, UNIT, CENTRE, LOW, HIGH = range(5)

_FARTHEST_LOG, _FARTHEST = 60.0, 1e60


@lean_kernel
def step_paths(y: Array, x: Array, values: Array, noise: Array, factor: Array, dt: float) -> float:
    """Move one factor by an Euler step that mean reversion shortens, so that it is stable however long.

    `values` has the drift, its slope and each loading by path. Path 0 has no noise; its log of that decay is returned.
    """
    origin, unit, centre, low, high = factor[ORIGIN], factor[UNIT], factor[CENTRE], factor[LOW], factor[HIGH]
    typical = first_decay = previous = damping = noise_damping = 0.0
    for path in range(len(y)):
        slope = x[path] - origin if unit else 1.0
        drift, drift_slope, shock, variance = values[0, path] / slope, values[1, path], 0.0, 0.0
        for j in range(len(noise)):
            loading = values[2 + j, path] / slope
            shock, variance = shock + loading * noise[j, path], variance + loading * loading
        if unit:
            # The noiseless path follows the mean, as the frame does.
            drift, drift_slope = drift - (variance / 2 if path else 0.0), drift_slope - drift
        decay = max(min(drift_slope * dt, 1.0), -1e12) - 1e-12 if math.isfinite(drift_slope) else -1e-12
        if path == 0:
            typical, first_decay = math.sqrt(variance), decay
        if path == 0 or abs(decay - previous) > 1e-9:
            previous, damping = decay, dt * math.expm1(decay) / decay
            noise_damping = math.sqrt(dt * math.expm1(2 * decay) / (2 * decay))
        if not unit and math.isfinite(min(y[path] - low, high - y[path])):
            # Beside a bound at which the diffusion blows up, a step must not throw a path further than any goes.
            longest = (abs(y[path] - centre) + min(y[path] - low, high - y[path])) / math.sqrt(dt) + 8 * typical
            shock = max(-longest, min(longest, shock)) if math.isfinite(shock) else shock
        move = drift * damping + shock * noise_damping
        moved = y[path] + (move if math.isfinite(move) else 0.0)
        if unit:
            y[path] = max(centre - _FARTHEST_LOG, min(centre + _FARTHEST_LOG, moved))
            x[path] = origin + unit * math.exp(y[path])
        else:
            y[path] = x[path] = max(low, -_FARTHEST, min(high, _FARTHEST, moved))
    return first_decay
