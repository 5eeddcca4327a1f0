"""Schedules, business days and day counts agree with QuantLib's."""

import runpy
import sys
from datetime import date, timedelta
from itertools import pairwise
from random import Random

import numpy as np
import pytest
import QuantLib as ql

from core.finance import Calendar, FixedLeg, FloatingLeg, Swap
from core.finance.review import Review
from core.finance.trades import holidays
from core.finance.trades.business_days import NAMES, business_days
from core.finance.trades.day_counts import year_fractions
from core.finance.trades.days import date_at, day_number
from core.finance.trades.schedules import periods_of
from core.finance.trades.terms import TermsReader
from core.finance.trades.timelines import Dated, Undated
from tests.reference.quantlib_trades import DAY_COUNTS, TODAY, as_quantlib, moved, random_schedule, schedule

DATED = Dated(Calendar(TODAY))


def periods(legs, timeline=DATED):
    reader = TermsReader(timeline, Review())
    return periods_of(
        [stream for number, leg in enumerate(legs) for stream in reader.streams(number, leg, {})], timeline
    )


def dates_of(**terms):
    found = periods([FixedLeg(notional=1, fixed_rate=0.03, **terms)])
    return [date_at(day).isoformat() for day in (*found.start.tolist(), int(found.end[-1]))]


def test_random_schedules_worked_out_together_are_those_of_quantlib():
    random, legs, expected, accruals = Random(1), [], [], []
    for number in range(150):
        terms, day_count = random_schedule(random), random.choice(list(DAY_COUNTS))
        frequency = random.choices(["2W", "1M", "3M", "6M", "1Y", "18M", "50Y"], [1, 2, 9, 9, 9, 3, 2])[0]
        lags = {"fixing_days": random.choice([0, 1, 2]), "payment_lag": random.choice([0, 2, 5])}
        legs.append(FloatingLeg(notional=1, frequency=frequency, day_count=day_count, **terms, **lags))
        for start, end in pairwise(schedule(terms, frequency)):
            days = moved(terms, start, -lags["fixing_days"]), start, end, moved(terms, end, lags["payment_lag"])
            expected.append([number, *[day_number(day.to_date()) for day in days]])
            accruals.append(DAY_COUNTS[day_count].yearFraction(start, end))

    found = periods(legs)

    assert np.array([found.stream, found.fixing, found.start, found.end, found.payment]).T.tolist() == expected
    np.testing.assert_allclose(found.accrual, accruals, rtol=0, atol=1e-13)


@pytest.mark.parametrize("day_count", DAY_COUNTS)
def test_day_counts_are_those_of_quantlib_and_the_same_for_one_date_as_for_many(day_count):
    random = Random(2)
    near_month_ends = [date(2024 + i // 12, 1 + i % 12, 1) - timedelta(back) for i in range(30) for back in range(4)]
    pairs = [sorted(random.sample(near_month_ends, 2)) for _ in range(400)]

    fractions = year_fractions(day_count, *np.array([list(map(day_number, pair)) for pair in pairs]).T.copy())

    assert fractions == pytest.approx([DAY_COUNTS[day_count].yearFraction(*map(as_quantlib, pair)) for pair in pairs])
    assert fractions.tolist() == [Calendar(start, day_count).years(end) for start, end in pairs]


@pytest.mark.parametrize("name", NAMES[1:])
def test_every_centre_is_closed_on_new_years_day_and_open_on_an_ordinary_day(name):
    days = np.array([day_number(date(2027, 1, 1)), day_number(date(2027, 9, 15))])
    assert (business_days(name.lower()).adjusted(days, "following") > days).tolist() == [True, False]


def test_a_tenor_runs_from_the_start_and_a_start_from_today():
    assert dates_of(start="1M", tenor="18M") == ["2026-10-15", "2027-04-15", "2028-04-15"]


def test_with_the_end_of_month_rule_a_tenor_from_a_months_end_leads_to_another():
    terms = {"start": "2027-02-28", "tenor": "1Y", "frequency": "6M"}
    assert dates_of(**terms, end_of_month=True) == ["2027-02-28", "2027-08-31", "2028-02-29"]
    assert dates_of(**terms) == ["2027-02-28", "2027-08-28", "2028-02-28"]


def test_dates_that_move_to_one_business_day_make_no_period():
    daily = dates_of(start="2026-09-17", maturity="2026-09-22", frequency="1D", calendar="weekends")
    assert daily == ["2026-09-17", "2026-09-18", "2026-09-21", "2026-09-22"]


def test_without_dates_the_times_are_the_numbers_that_one_would_type():
    timeline = Undated()
    legs = [
        FixedLeg(notional=1, fixed_rate=0, maturity=end, frequency=step) for end, step in ((2.3, "1Y"), ("3M", "1M"))
    ]
    assert timeline.times(periods(legs, timeline).end).tolist() == [0.3, 1.3, 2.3, 1 / 12, 2 / 12, 0.25]


@pytest.mark.parametrize("maturity", [7 / 12, 0.583333333333, 0.5833333334])
def test_the_rounding_of_a_maturity_makes_no_stub_and_no_later_payment(maturity):
    timeline = Undated()
    ends = timeline.times(
        periods([FixedLeg(notional=1, fixed_rate=0, maturity=maturity, frequency="1M")], timeline).end
    )
    assert len(ends) == 7
    assert maturity - 1e-11 < ends[-1] <= maturity


def test_a_floating_period_has_the_notional_of_the_fixed_period_in_which_it_starts():
    swap = Swap(side="payer", notional=[3, 2, 1], fixed_rate=0.03, maturity=3, floating_frequency="9M")
    assert periods([swap], Undated()).notional.tolist() == [3, 2, 1, 3, 3, 2, 1]


def test_holidays_leave_quantlibs_evaluation_date_alone():
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = ql.Date(3, 3, 2003)
        business_days("SE+NO+DK")
        assert ql.Settings.instance().evaluationDate == ql.Date(3, 3, 2003)


def test_quantlib_is_not_imported_before_a_holiday_is_needed(monkeypatch):
    monkeypatch.setitem(sys.modules, "QuantLib", None)
    runpy.run_path(holidays.__file__)
    assert not business_days.__wrapped__("weekends").has_holidays
