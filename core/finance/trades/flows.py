"""The cash flows and options that a netting set's unpaid periods make."""

from collections.abc import Mapping, Sequence

import numpy as np

from core.arrays import Array, Indices
from core.cash_flows import UNCONDITIONAL, CashFlows, Flags, Options
from core.errors import InvalidInput
from core.finance.curves import Rate, as_steps
from core.finance.indices import Index
from core.finance.trades.exercises import NO_OPTIONS, Listed
from core.finance.trades.fixings import Accrued
from core.finance.trades.legs import Swaption
from core.finance.trades.schedules import AccrualPeriods
from core.finance.trades.streams import Stream, grouped
from core.finance.trades.timelines import Timeline
from core.formulas.evaluation import integral_of_steps

# Beyond this, the exponential of an index's basis would overflow in later products.
_LARGEST_BASIS = 100.0


def fixed_flows(leg: Indices, amount: Array, time: Array) -> CashFlows:
    """Amounts that are paid in any case."""
    return CashFlows(
        leg, amount, time, time, time, time, np.zeros(len(leg), np.bool_), np.full(len(leg), UNCONDITIONAL)
    )


def coupon_flows(
    streams: Sequence[Stream],
    periods: AccrualPeriods,
    accrued: Accrued,
    listed: Listed,
    rate: Rate,
    indices: Mapping[str, Index],
    timeline: Timeline,
) -> tuple[CashFlows, Options]:
    """A fixed flow for each period, and before it a growing one if its rate is still open.

    With G the growth of its index, an open coupon N·τ·(F + margin) is N·G and N·(τ·margin − 1).
    """
    stream, is_open = periods.stream, accrued.is_open
    table = np.array([(s.weight, s.margin, s.option_sign, s.exchange != "none") for s in streams])
    weight, margin, option_sign, repays = table.T.take(stream, axis=1)
    is_caplet = option_sign != 0
    coupon = periods.accrual * margin + np.where(is_open, -1.0, accrued.interest)
    scale = weight * periods.notional
    if is_caplet.any():
        is_worthless = is_caplet & ~is_open & (option_sign * coupon < 0)
        scale *= np.where(is_caplet, option_sign * ~is_worthless, 1.0)

    (opened,) = is_open.nonzero()
    is_overnight = np.array([each.fixing == "overnight" for each in streams])[stream[opened]]
    start = accrued.start[opened]
    times = timeline.times(
        np.array([np.where(is_overnight, start, periods.fixing[opened]), start, periods.end[opened]])
    )
    growth = (1 + accrued.interest[opened]) * _basis(streams, stream[opened], times[1:], rate, indices)

    period = np.arange(len(stream)).repeat(1 + is_open)
    growing = opened + np.arange(len(opened))
    amount = (scale * coupon + weight * repays * periods.repayment)[period]
    amount[growing] = scale[opened] * growth
    payment = timeline.times(periods.payment)[period]
    fixings, starts, ends, compounds = payment.copy(), payment.copy(), payment.copy(), np.zeros(len(period), np.bool_)
    fixings[growing], starts[growing], ends[growing] = times
    compounds[growing] = is_overnight
    leg = np.array([each.trade.number for each in streams])[stream]
    option, options = _options(streams, periods, leg, is_caplet & is_open, timeline)
    if count := len(listed.options.expiry):
        option = np.where(option == UNCONDITIONAL, listed.option, count + option)
        options = Options._make(map(np.concatenate, zip(listed.options, options, strict=True)))
    return CashFlows(leg[period], amount, fixings, starts, ends, payment, compounds, option[period]), options


def _basis(streams: Sequence[Stream], stream: Indices, spans: Array, rate: Rate, indices: Mapping[str, Index]) -> Array:
    """The growth of each row's index over that of the discount curve, between the two rows of `spans`."""
    basis = np.zeros(len(stream))
    # A fixed stream has no rows here, and takes any name that spares a group.
    names = [each.index if each.fixing else streams[-1].index for each in streams]
    for name, rows in grouped(names, stream):
        if name is not None and (curve := indices[name].rate) is not None:
            times = spans[:, rows]
            before, after = integral_of_steps(as_steps(curve), times) - integral_of_steps(as_steps(rate), times)
            basis[rows] = after - before
            if not np.abs(after - before).max() < _LARGEST_BASIS:
                raise InvalidInput(f"model.indices.{name}.rate", "is too far from model.rate; write 5% as 0.05")
    return np.exp(basis)


def _options(
    streams: Sequence[Stream], periods: AccrualPeriods, leg: Indices, is_caplet: Flags, timeline: Timeline
) -> tuple[Indices, Options]:
    """The option of each period, and the options: one for each open caplet or floorlet, and one for each swaption."""
    if not any(each.option_sign or each.trade.expiry is not None for each in streams):
        return np.full(len(leg), UNCONDITIONAL), NO_OPTIONS
    trades = [each.trade for each in streams]
    in_swaption = np.array([each.expiry is not None for each in trades])[periods.stream]
    is_first = is_caplet | (in_swaption & np.append(True, leg[1:] != leg[:-1]))
    stream = periods.stream[is_first]
    expiry = np.array([each.expiry or 0 for each in trades])[stream]
    options = Options(
        timeline.times(np.where(is_caplet[is_first], periods.fixing[is_first], expiry)),
        np.array([-1.0 if each.leg.quantity < 0 else 1.0 for each in trades])[stream],
        np.array([isinstance(each.leg, Swaption) and each.leg.settlement == "cash" for each in trades])[stream],
    )
    return np.where(is_caplet | in_swaption, is_first.cumsum() - 1, UNCONDITIONAL), options
