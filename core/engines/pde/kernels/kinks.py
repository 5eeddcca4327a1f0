"""Piecewise linear functions and impulses on a grid.

Sampled at nodes, a kink leaves an error that depends on where in its cell it falls, and no extrapolation removes that.
So the two nodes beside each crossing get the integral of the kink against their hat functions, with the argument taken
as a parabola across the cell. In several dimensions the axes share the correction by the squares of their slopes.
A payment gets a second difference on top, which removes the next two powers of the cell's part in the error.

A function's `table` holds its n knots, n + 1 intercepts, n + 1 slopes, n values at the knots and n jumps; that of an
impulse holds its knots and masses.
"""

import math

from core.arrays import Array, Indices
from core.compiled import inlined, lean_kernel
from core.engines.pde.kernels.tables import COUNT, SMOOTHS, STRIDE

# What `spread_crossings` spreads.
KINKS, PAID_KINKS, IMPULSES, DIPOLES = range(4)

# An argument that changes by less than this share of its largest value crosses a knot by rounding alone.
_ROUNDING = 1e-12

# The reciprocal of a smaller change may overflow.
_TINY = 1e-290


@lean_kernel
def sample_piecewise(out: Array, a: Array, table: Array, knots: int, smoothed: bool) -> None:
    """The function at each node. Where it is then smoothed, a node on a knot counts as just below it."""
    intercepts, slopes, points = table[knots:], table[2 * knots + 1 :], table[3 * knots + 2 :]
    if knots == 1:
        knot, low, high, low_slope, high_slope = table[0], intercepts[0], intercepts[1], slopes[0], slopes[1]
        for i in range(len(out)):
            out[i] = high + high_slope * a[i] if a[i] > knot else low + low_slope * a[i]
        if points[0] == low + low_slope * knot:
            return
    last = len(out) - 1
    piece = 0
    for i in range(len(out)):
        piece = _piece_near(table, knots, a[i], piece)
        out[i] = intercepts[piece] + slopes[piece] * a[i]
        on_knot = piece < knots and a[i] == table[piece]
        if on_knot and not (smoothed and 0 < i < last and a[i - 1] != a[i] != a[i + 1]):
            out[i] = points[piece]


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
        for start in range(0, len(a), block):
            here, there = a[start : start + block - stride], a[start + stride :]
            piece = 0
            i = 0
            while i < len(here):
                piece = _piece_near(table, knots, here[i], piece)
                low = table[piece - 1] if piece > 0 else -math.inf
                high = table[piece] if piece < knots else math.inf
                i = _first_outside(here, there, i, low, high)
                if i == len(here):
                    break
                piece = _piece_near(table, knots, here[i], piece)
                other = _piece_near(table, knots, there[i], piece)
                if noise < abs(there[i] - here[i]) < math.inf:
                    for knot in range(min(piece, other), max(piece, other)):
                        _spread(out, a, (start + i, axis), table, (knot, knots, what), sizes)
                i += 1


@inlined
def _first_outside(here: Array, there: Array, start: int, low: float, high: float) -> int:
    """The first cell from `start` on with an end outside (low, high]. Whole runs are tested at once, for speed."""
    while start + 16 <= len(here):
        first, second = here[start:], there[start:]
        inside = 0
        for k in range(16):
            inside += (first[k] > low) & (first[k] <= high) & (second[k] > low) & (second[k] <= high)
        if inside < 16:
            break
        start += 16
    while start < len(here) and low < here[start] <= high and low < there[start] <= high:
        start += 1
    return start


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
    place = node // stride % sizes[axis, COUNT]
    gap, rise = a[node] - table[knot], a[node + stride] - a[node]
    bend = 0.0
    if 0 < place < sizes[axis, COUNT] - 2:
        bend = (a[node - stride] - a[node] - a[node + stride] + a[node + 2 * stride]) / 4
        # Kept monotone across the cell.
        bend = max(-abs(rise) / 2, min(abs(rise) / 2, bend)) if math.isfinite(bend) else 0.0
    # The root of gap + (rise − bend)·u + bend·u², scaled so that nothing underflows.
    bow, depth = bend / rise, -gap / rise
    before = 2 * depth / (1 - bow + math.sqrt((1 - bow) ** 2 + 4 * bow * depth))
    after = 1 - before
    slope = rise + bend * (2 * before - 1)
    ripple = 0.0
    if what < IMPULSES:
        turn = table[2 * knots + 2 + knot] - table[2 * knots + 1 + knot]
        side = math.copysign(1.0, rise)
        # Less a twelfth of the second difference, since the nodes further off hold point values and not averages.
        level = side * (table[4 * knots + 2 + knot] - turn * bend / 6) / 2
        tilt, curl = side * turn * slope / 6, side * turn * bend / 12
        near = after**2 * (level + after * (tilt + after * curl))
        far = -(before**2) * (level - before * (tilt - before * curl))
        if what == PAID_KINKS and 0 < place < sizes[axis, COUNT] - 2:
            # The Bernoulli polynomials of degree 3 and 4, from Euler and Maclaurin's formula.
            ripple = tilt * ((before * after) ** 2 - 1 / 30) / 4 - level * before * after * (after - before) / 6
    else:
        mass = table[knots + knot] / abs(slope)
        near, far = mass * after, mass * before
        if what == DIPOLES:
            near = (near * 2 * bend / slope + mass) / slope
            far = (far * 2 * bend / slope - mass) / slope
    near_share, far_share = (
        _share(a, node, axis, rise - bend, sizes),
        _share(a, node + stride, axis, rise + bend, sizes),
    )
    out[node] += near * near_share
    out[node + stride] += far * far_share
    if ripple:
        for centre, weight in ((node, ripple * after * near_share), (node + stride, ripple * before * far_share)):
            out[centre - stride] += weight
            out[centre] -= 2 * weight
            out[centre + stride] += weight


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
