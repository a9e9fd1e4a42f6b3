"""The array work behind lasting waste, each piece against a plain way of doing the same."""

import sys

import msgspec
import numpy as np
import pytest

from detectors.contract import Context, Day, DayType, Options
from detectors.history import COLUMNS, DAYS, History
from detectors.lasting import Change, Footprint, LastingWatch, Pattern, _week
from detectors.lasting._fitting import fit_habits
from detectors.lasting._reference import Reference, smoothed

TODAY = 20_000
HOURS = np.arange(COLUMNS) / 2
WEEKDAY_KW = np.array([3, 0, 0, 0, -2, 0, 0])


def building(seed, gaps=True, days=DAYS, today=TODAY):
    """It draws 0.5 kW for each heating degree, 3 kW more on Mondays, and 8 less on holidays."""
    rng = np.random.default_rng(seed)
    weekdays = (np.arange(today - DAYS + 1, today + 1) + 3) % 7
    types = np.where(weekdays < 5, DayType.WORKING, DayType.WEEKEND).astype(np.int8)
    types[(rng.random(DAYS) < 0.04) & (weekdays < 5)] = DayType.HOLIDAY
    celsius = rng.normal(12, 8, DAYS)
    celsius[-1] = np.nan
    day = Day(today, today * 86400, types, celsius)
    kw = 40 + 30 * np.outer(types == DayType.WORKING, (HOURS >= 8) & (HOURS < 18))
    by_day = np.where(types == DayType.HOLIDAY, -8, WEEKDAY_KW[weekdays])
    by_day = by_day + 0.5 * _week.calendar_of(day).degrees[:, 0]
    history = History()
    history.today = today
    history.kw[-days:-1] = (kw + by_day[:, None] + rng.normal(0, 0.5, kw.shape))[-days:-1]
    if gaps:
        celsius[100:110] = np.nan
        day = Day(today, day.start, types, celsius)
        for blank in (np.nan, 0):
            for row, column in zip(
                rng.integers(0, DAYS - 1, 40), rng.integers(0, 40, 40), strict=True
            ):
                history.kw[row, column : column + 10] = blank
        history.excluded[rng.random(DAYS) < 0.1, 10:22] = True
        history.kw[-9], history.excluded[-9] = 41, True
    return Context(day, history, Options())


def plain_residuals(habits, context, faults_from):
    calendar, history = _week.calendar_of(context.day), context.history
    slopes, offsets = _week.unpacked(habits._slopes, 2, 8), _week.unpacked(habits._offsets, 9, 4)
    residuals = np.full((DAYS, 8), np.nan)
    for row in np.flatnonzero(~calendar.special):
        kw, sort = history.kw[row].astype(float), calendar.sorts[row]
        if row < faults_from or len(set(kw[kw == kw])) == 1:
            kw[history.excluded[row]] = np.nan
        kw[kw == 0] = np.nan
        weather = np.nan_to_num(calendar.degrees[row] - habits._degrees) @ slopes
        for part in range(4):
            above = (kw - habits.profiles[sort])[habits.parts == part]
            if np.isfinite(above).mean() >= 0.5:
                usual = weather[4 * sort + part] + offsets[(TODAY - DAYS + 1 + row) % 7, part]
                residuals[row, 4 * sort + part] = np.nanmean(above) - usual
    return residuals


@pytest.mark.parametrize("gaps", [False, True])
def test_residuals_are_the_means_of_what_was_really_measured(gaps):
    context = building(1, gaps)
    habits, fitted = fit_habits(context, DAYS - 8)
    np.testing.assert_allclose(fitted, plain_residuals(habits, context, DAYS), atol=1e-9)
    np.testing.assert_allclose(
        habits.residuals(context, 290, DAYS - 1, faults_from=340),
        plain_residuals(habits, context, 340)[290:-1],
        atol=1e-9,
    )


def test_fitting_finds_the_weather_the_weekdays_and_the_holidays():
    habits, _ = fit_habits(building(2), DAYS - 8)
    heating, cooling = _week.unpacked(habits._slopes, 2, 8)
    offsets = _week.unpacked(habits._offsets, 9, 4)
    assert heating == pytest.approx(0.5, abs=0.05)
    assert cooling == pytest.approx(0, abs=0.15)
    from_monday = np.roll(offsets[:7], 3, axis=0)
    np.testing.assert_allclose(from_monday, np.tile(WEEKDAY_KW, (4, 1)).T, atol=0.4)
    assert offsets[8] == pytest.approx(-8, abs=0.6)


@pytest.mark.parametrize("start", [0, 3, 16, 40])
def test_the_parts_of_a_day_follow_its_working_hours_round_the_clock(start):
    day = np.roll(20 + 30 * (np.arange(COLUMNS) < 20), start)
    parts = np.roll(list(_week.parts_of(day)), 8 - start).tolist()
    assert parts == (
        [_week.MORNING] * 9 + [_week.DAYTIME] * 18 + [_week.EVENING] * 9 + [_week.NIGHT] * 12
    )


@pytest.mark.parametrize("shape", [(1,), (2,), (48,), (37, 6)])
def test_quantiles_against_numpy(shape):
    values, shares = np.random.default_rng(3).normal(size=shape), [0, 0.03, 0.1, 0.8, 0.97, 1]
    np.testing.assert_array_equal(_week.quantiles(values, *shares), np.quantile(values, shares, 0))


def test_covariances_together_are_as_each_alone_and_ignore_unknown_changes():
    habits, _ = fit_habits(building(4), DAYS - 8)
    rng = np.random.default_rng(4)
    changes = rng.standard_t(3, (3, 60, 8))
    changes[0, ::3, 5] = changes[1] = np.nan
    for own, together in zip(changes, habits.covariances(changes, 0.01), strict=True):
        [alone] = habits.covariances(own[np.isfinite(own).all(axis=1)][None], 0.01)
        assert np.isfinite(alone).all()
        np.testing.assert_allclose(together, alone)


def test_smoothing_fills_gaps_from_either_side_and_an_empty_part_with_zero():
    year = np.tile(np.arange(52.0), (8, 1)).T
    year[20:30, 1] = year[:, 2] = np.nan
    year[40, 0] = 1000
    smooth = smoothed(year)
    assert smooth[39:42, 0].tolist() == [39, 41, 42]
    assert smooth[20:30, 1] == pytest.approx(np.linspace(19, 30, 10))
    assert not smooth[:, 2].any()


def test_the_latest_curves_are_those_of_a_longer_span():
    context = building(5)
    reference = Reference.freeze(context, TODAY - 30)
    week = reference.curves(context, TODAY - 6, TODAY)
    np.testing.assert_allclose(reference.curves(context, TODAY - 1, TODAY - 1), week[-2:-1])
    np.testing.assert_allclose(reference.curves(context, TODAY, TODAY), week[-1:])


@pytest.mark.parametrize("days", [70, DAYS])
def test_a_step_is_found_and_dated_in_a_young_meter_and_an_old(days):
    context = building(6, gaps=False, days=days)
    assert LastingWatch().look(context) is None
    context.history.kw[-8:] += 6
    assert LastingWatch().look(context) == Change(TODAY - 7, gradual=False, sharp=True)
    assert LastingWatch().look(context, not_before=TODAY - 7) is None


def test_no_answer_depends_on_what_is_cached():
    def answers(forget):
        context = building(7)
        context.history.kw[-8:] += 6
        watch, footprint = LastingWatch(), Footprint.trace(context, (TODAY - 7, 0))
        assert footprint.pattern is Pattern.STEP
        found = []
        for day in range(TODAY - 7, TODAY):
            forget()
            footprint, showing = footprint.after(context, day, learn=day % 2)
            curves = (
                footprint.reference_kw(context, day, day),
                footprint.usual_kw(context, day, day),
            )
            found.append((footprint, showing, watch.look(context), np.array(curves).tobytes()))
            for curve in curves:
                curve[:] = 0  # what is handed out is the caller's own
        return msgspec.json.encode(found)

    def clear_caches():
        for name, module in list(sys.modules.items()):
            if name.startswith("detectors.lasting."):
                for value in vars(module).values():
                    if hasattr(value, "cache_clear"):
                        value.cache_clear()

    assert answers(clear_caches) == answers(lambda: None)
