"""Piecewise linear functions and impulses on a grid.

Sampled at nodes, a kink leaves an error that depends on where in its cell it falls, and no extrapolation removes that.
So the two nodes beside each crossing get the integral of the kink against their hat functions, with the argument taken
as a cubic across the cell. A small second difference around each removes that dependence to two further powers of the
cell. In several dimensions the axes share the correction by the squares of their slopes.

A function's `table` holds its n knots, n + 1 intercepts, n + 1 slopes, n values at the knots and n jumps; that of an
impulse holds its knots and masses.
"""

import math

from core.arrays import Array, Indices
from core.compiled import inlined, lean_kernel
from core.engines.pde.kernels.tables import COUNT, SMOOTHS, STRIDE

# What `spread_crossings` spreads.
KINKS, IMPULSES, DIPOLES = range(3)

# An argument that changes by less than this share of its largest value crosses a knot by rounding alone.
_ROUNDING = 1e-12

# The reciprocal of a smaller change may overflow.
_TINY = 1e-290

# Up to this many knots, a vectorised pass for each beats a search. Crossings are looked for in runs of this many cells.
_FEW_KNOTS, _RUN = 5, 256


@lean_kernel
def sample_piecewise(out: Array, a: Array, table: Array, knots: int, smoothed: bool, sizes: Indices) -> None:
    """The function at each node. Where it is then smoothed, a node on a knot counts as just below it."""
    intercepts, slopes, points = table[knots:], table[2 * knots + 1 :], table[3 * knots + 2 :]
    if knots <= _FEW_KNOTS:
        plain = True
        for k in range(knots):
            knot, low, high, low_slope, high_slope = (
                table[k],
                intercepts[k],
                intercepts[k + 1],
                slopes[k],
                slopes[k + 1],
            )
            plain &= abs(points[k] - low - low_slope * knot) <= _ROUNDING * (abs(points[k]) + abs(low))
            if k == 0:
                for i in range(len(out)):
                    out[i] = high + high_slope * a[i] if a[i] > knot else low + low_slope * a[i]
            else:
                for i in range(len(out)):
                    out[i] = high + high_slope * a[i] if a[i] > knot else out[i]
        if plain:
            return
    piece = 0
    for i in range(len(out)):
        piece = _piece_near(table, knots, a[i], piece)
        out[i] = intercepts[piece] + slopes[piece] * a[i]
        on_knot = piece < knots and a[i] == table[piece]
        if on_knot and not (smoothed and _is_crossed(a, i, sizes)):
            out[i] = points[piece]


@lean_kernel
def _is_crossed(a: Array, node: int, sizes: Indices) -> bool:
    """Whether the argument passes through a node's value along an axis that is smoothed."""
    for axis in range(len(sizes)):
        stride = sizes[axis, STRIDE]
        is_inner = 0 < node // stride % sizes[axis, COUNT] < sizes[axis, COUNT] - 1
        if sizes[axis, SMOOTHS] and is_inner and a[node - stride] != a[node] != a[node + stride]:
            return True
    return False


@lean_kernel
def spread_crossings(out: Array, a: Array, table: Array, knots: int, what: int, sizes: Indices) -> None:
    """Add the kinks' corrections, or the impulses, in each cell in which the argument passes a knot."""
    noise = _TINY
    if what >= IMPULSES:
        for i in range(len(a)):
            noise = max(noise, _ROUNDING * abs(a[i]))
    for axis in range(len(sizes)):
        if not sizes[axis, SMOOTHS]:
            continue
        stride = sizes[axis, STRIDE]
        block = stride * sizes[axis, COUNT]
        for line in range(0, len(a), block):
            for start in range(line, line + block - stride, _RUN):
                here, there = a[start : min(start + _RUN, line + block - stride)], a[start + stride :]
                first, last = _cells_to_search(here, there, table, knots)
                piece = 0
                for i in range(first, last):
                    piece = _piece_near(table, knots, here[i], piece)
                    other = _piece_near(table, knots, there[i], piece)
                    if other != piece and noise < abs(there[i] - here[i]) < math.inf:
                        for knot in range(min(piece, other), max(piece, other)):
                            _spread(out, a, (start + i, axis), table, (knot, knots, what), sizes)


@inlined
def _cells_to_search(here: Array, there: Array, table: Array, knots: int) -> tuple[int, int]:
    """A range that holds every crossing. Counting them vectorises, and where each knot has one that also finds it."""
    if knots > _FEW_KNOTS:
        return 0, len(here)
    first, last = len(here), 0
    for k in range(knots):
        knot, count, place = table[k], 0, 0
        for i in range(len(here)):
            crossed = (here[i] > knot) != (there[i] > knot)
            count, place = count + crossed, place + (i if crossed else 0)
        if count > 1:
            return 0, len(here)
        if count:
            first, last = min(first, place), max(last, place + 1)
    return first, last


@inlined
def _piece_near(table: Array, knots: int, a: float, piece: int) -> int:
    while piece < knots and table[piece] < a:
        piece += 1
    while piece > 0 and table[piece - 1] >= a:
        piece -= 1
    return piece


@lean_kernel
def _spread(
    out: Array, a: Array, cell: tuple[int, int], table: Array, which: tuple[int, int, int], sizes: Indices
) -> None:
    node, axis = cell
    knot, knots, what = which
    stride = sizes[axis, STRIDE]
    inner = 0 < node // stride % sizes[axis, COUNT] < sizes[axis, COUNT] - 2
    rise = a[node + stride] - a[node]
    bend, twist = _shape(a, node, stride, rise) if inner else (0.0, 0.0)
    crossing = _crossing(table[knot] - a[node], rise, bend, twist)
    if what < IMPULSES:
        turn = table[2 * knots + 2 + knot] - table[2 * knots + 1 + knot]
        near, far, near_ripple, far_ripple = _kink(crossing, table[4 * knots + 2 + knot], turn)
    else:
        near, far, near_ripple, far_ripple = _impulse(crossing, table[knots + knot], what == DIPOLES)
    for centre, weight, ripple, slope in (
        (node, near, near_ripple, rise - bend),
        (node + stride, far, far_ripple, rise + bend),
    ):
        share = _share(a, centre, axis, slope, sizes)
        out[centre] += share * weight
        if inner:
            out[centre - stride] += share * ripple
            out[centre] -= 2 * share * ripple
            out[centre + stride] += share * ripple


@inlined
def _shape(a: Array, node: int, stride: int, rise: float) -> tuple[float, float]:
    """The cubic through four nodes is a[node] + rise·u + u·(u − 1)·(bend + twist·(u − ½)), here kept monotone."""
    below, above = a[node] - a[node - stride], a[node + 2 * stride] - a[node + stride]
    bend, twist, limit = (above - below) / 4, (above + below - 2 * rise) / 6, abs(rise) / 2
    if not math.isfinite(bend):
        return 0.0, 0.0
    return max(-limit, min(limit, bend)), max(-limit / 2, min(limit / 2, twist))


@inlined
def _crossing(gap: float, rise: float, bend: float, twist: float) -> tuple[float, float, float]:
    """Where the cubic has risen by the gap, its slope there and half its curvature."""
    # The parabola's root, scaled so that nothing underflows, then a step of Newton's method.
    bow, depth = bend / rise, gap / rise
    u = 2 * depth / (1 - bow + math.sqrt((1 - bow) ** 2 + 4 * bow * depth))
    u -= twist * u * (u - 1) * (u - 0.5) / (rise + bend * (2 * u - 1))
    return u, rise + bend * (2 * u - 1) + twist * (3 * u * (u - 1) + 0.5), bend + twist * (3 * u - 1.5)


@inlined
def _kink(crossing: tuple[float, float, float], jump: float, turn: float) -> tuple[float, float, float, float]:
    """What the nodes before and after a crossing get, and the weights of the second differences around them."""
    before, slope, bend = crossing
    after, side = 1 - before, math.copysign(1.0, slope)
    # Less a twelfth of the second difference, since the nodes further off hold point values and not averages.
    level, tilt, curl = side * (jump - turn * bend / 6) / 2, side * turn * slope / 6, side * turn * bend / 12
    near = after**2 * (level + after * (tilt + after * curl))
    far = -(before**2) * (level - before * (tilt - before * curl))
    # The Bernoulli polynomials of degree 4 and 3, from Euler and Maclaurin's formula.
    ripple = tilt * ((before * after) ** 2 - 1 / 30) / 4 - level * before * after * (after - before) / 6
    return near, far, ripple * after, ripple * before


@inlined
def _impulse(crossing: tuple[float, float, float], mass: float, dipole: bool) -> tuple[float, float, float, float]:
    """As `_kink`: the weights of cubic interpolation at the crossing, or for a dipole their derivative in the knot."""
    before, slope, bend = crossing
    after, mass = 1 - before, mass / abs(slope)
    near, far = mass * after, mass * before
    near_ripple, far_ripple = near * (after**2 - 1) / 6, far * (before**2 - 1) / 6
    if not dipole:
        return near, far, near_ripple, far_ripple
    curl = 2 * bend / slope
    near_ripple = near_ripple * curl + mass * (3 * after**2 - 1) / 6
    far_ripple = far_ripple * curl - mass * (3 * before**2 - 1) / 6
    return (near * curl + mass) / slope, (far * curl - mass) / slope, near_ripple / slope, far_ripple / slope


@inlined
def _share(a: Array, node: int, axis: int, slope: float, sizes: Indices) -> float:
    total = 1.0
    for other in range(len(sizes)):
        if other != axis and sizes[other, SMOOTHS]:
            stride = sizes[other, STRIDE]
            place = node // stride % sizes[other, COUNT]
            down, up = min(place, 1), min(sizes[other, COUNT] - 1 - place, 1)
            total += ((a[node + up * stride] - a[node - down * stride]) / ((up + down) * slope)) ** 2
    return 1 / total
