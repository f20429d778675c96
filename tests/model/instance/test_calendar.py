import random
from datetime import date, timedelta

import pytest
from exports import item, works

from mpisppy_lotsizing import InputError, load, roll, save, solve
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.notes import InputNotes

WEEKS = ("%Y-%m-%d", "%d.%m.%Y", "%G-W%V", "KW %V/%G", "W%V %G", "%V.%G", "%G%V")


@pytest.mark.parametrize("seed", range(20))
def test_random_dates_fall_in_their_iso_week_and_their_month(seed):
    rng = random.Random(seed)
    for form in WEEKS:
        monday = date.fromisocalendar(rng.randint(2015, 2040), rng.choice([1, 20, 45, 50, 52]), 1)
        starts = [monday + timedelta(weeks=week) for week in range(rng.randint(2, 60))]
        weeks = [start.isocalendar()[:2] for start in starts]
        by_sunday = Calendar(tuple(str(start + timedelta(6)) for start in starts), first_day=monday)
        days = [monday + timedelta(rng.randint(-30, 7 * len(starts) + 30)) for _ in range(30)]
        expected = [
            weeks.index(w) if (w := day.isocalendar()[:2]) in weeks else -1 if w < weeks[0] else len(weeks)
            for day in days
        ]
        for calendar in (Calendar(tuple(start.strftime(form) for start in starts), length="week"), by_sunday):
            for spelling in ("%Y-%m-%d", "%d %b %Y", "%G-W%V"):
                placed = calendar.place(texts := [day.strftime(spelling) for day in days])
                assert [placed[text].period for text in texts] == expected
    first = rng.randint(2015 * 12, 2040 * 12)
    months = [date(number // 12, number % 12 + 1, 1) for number in range(first, first + rng.randint(3, 30))]
    ends = [str(month - timedelta(1)) for month in months[1:]]
    days = [months[0] + timedelta(rng.randrange((months[-1] - months[0]).days)) for _ in range(30)]
    for labels in (
        ends,
        *([month.strftime(form) for month in months[:-1]] for form in ("%Y-%m", "%b %Y", "%b-%y", "%F")),
    ):
        placed = Calendar(tuple(labels)).place([str(day) for day in days])
        assert [placed[str(day)].period for day in days] == [months.index(day.replace(day=1)) for day in days]


def forecast(labels):
    return f"item,{labels}|Lamp" + "".join(f",{number}" for number in range(1, labels.count(",") + 2))


@pytest.mark.parametrize(
    ("labels", "header", "due", "period"),
    [
        ("Week 2,Week 3,Week 4", "week", "3", 1),
        ("Week 7,Week 8,Week 9", "period", "2", 1),
        ("Week 2,Week 3,Week 4", "period", "period 3", 2),
        ("51,52,53", "week", "1", None),
        ("52,53,1,2", "week", "KW01", 2),
        ("5,6,7,8,9,10", "week", "4", 0),
        ("Nov,Dec,Jan", "month", "1", 2),
        ("2026-12-21,2026-12-28,2027-01-04", "week", "53", 1),
        ("2027-01-04/2027-01-10,2027-01-11/2027-01-17", "due", "2027-01-17", 1),
        ("2027Q1,2027Q2", "due", "2027-04-01", 1),
        ("2026-W52,2027-W01", "due", "2026-12-30", 1),
    ],
)
def test_an_order_finds_its_period(tmp_path, labels, header, due, period):
    instance = works(tmp_path, forecast=forecast(labels), receipts=f"item,{header},qty|Bulb,{due},5")
    receipts = item(instance, "Bulb").receipts
    assert (receipts and receipts.index(5)) == period
    assert bool(instance.beyond_horizon) == (period is None)


@pytest.mark.parametrize(
    ("labels", "header", "due", "cause"),
    [
        ("Week 2,Week 3,Week 4", "period", "3", "could be week 3 or the period in position 3"),
        ("51,52,53", "period", "2", "or the period in position 2"),
        ("2026-12-21,2026-12-28,2027-01-04", "week", "1", "could be week 1"),
        ("2027-03-07,2027-03-14", "due", "2027-03-10", "first_day, as 2027-03-07 or 2027-03-01"),
        ("2027-03-01,2027-03-08", "due", "2027-03", "not within one period"),
        ("Week 2,Week 3", "due", "2027-01-12", "the periods have no dates"),
    ],
)
def test_what_could_be_two_periods_is_not_guessed(tmp_path, labels, header, due, cause):
    with pytest.raises(InputError, match=cause):
        works(tmp_path, forecast=forecast(labels), receipts=f"item,{header},qty|Bulb,{due},5")


@pytest.mark.parametrize(
    "tables",
    [
        {"forecast": "unique_id,ds,M|Lamp,2027-03-07,1|Lamp,2027-03-14,1"},
        {"forecast": forecast("Week 9,Week 10"), "settings": "setting,value|first_day,2027-03-01"},
        {"forecast": forecast("09.2027,10.2027"), "settings": "setting,value|period_length,week"},
    ],
)
def test_pandas_sundays_and_settings_date_the_periods(tmp_path, tables):
    instance = works(tmp_path, receipts="item,due,qty|Bulb,2027-03-10,5", **tables)
    assert item(instance, "Bulb").receipts == (0, 5)
    assert (
        "The first period is 2027-03-01 to 2027-03-07, and the last 2027-03-08 to 2027-03-14."
        in InputNotes.of(instance).lines
    )


@pytest.mark.parametrize(
    ("labels", "order"),
    [
        ("2027-W01,2026-W53,2026-W52", (3, 2, 1)),
        ("1,2,51,52", (3, 4, 1, 2)),
        ("W10,W11,W9", (3, 1, 2)),
        ("Dec,Feb,Jan", (1, 3, 2)),
    ],
)
def test_periods_run_forwards(tmp_path, labels, order):
    assert works(tmp_path, forecast=forecast(labels)).demand.forecast["Lamp"] == order


@pytest.mark.parametrize(
    ("labels", "warning"),
    [("2026-W51,2026-W52,2027-W01,2027-W02", "2026 has a week 53"), ("02.2027,03.2027", "If they are weeks")],
)
def test_a_doubtful_calendar_is_warned_of(tmp_path, labels, warning):
    assert warning in " ".join(InputNotes.of(works(tmp_path, forecast=forecast(labels))).warnings)


@pytest.mark.parametrize(
    ("labels", "settings", "first", "last", "is_warned"),
    [
        ("09/01/2026,09/08/2026", "", "2026-09-01", "2026-09-14", False),
        ("01/09/2026,08/09/2026", "", "2026-09-01", "2026-09-14", False),
        ("11/01/2026,12/01/2026,01/01/2027", "", "2026-11-01", "2027-01-31", False),
        ("04/03/2027,05/03/2027,06/03/2027", "", "2027-03-04", "2027-03-06", True),
        ("04/03/2027,05/03/2027,06/03/2027", "|period_length,month", "2027-04-03", "2027-07-02", False),
        ("01/01/2027,02/01/2027,03/01/2027", "", "2027-01-01", "2027-03-31", True),
        ("01/01/2027,01/02/2027,01/03/2027", "", "2027-01-01", "2027-03-31", True),
        ("01/01/2027,02/01/2027,03/01/2027", "|period_length,day", "2027-01-01", "2027-01-03", False),
    ],
)
def test_the_periods_steps_tell_the_day_from_the_month(tmp_path, labels, settings, first, last, is_warned):
    forecast = f"item,{labels}|Lamp{',5' * len(labels.split(','))}"
    instance = works(tmp_path, forecast=forecast, settings=f"setting,value|cv,0{settings}")
    assert any(remark.startswith("Warning") for remark in instance.remarks) == is_warned
    spans = Calendar.of(instance).spans
    assert (str(spans[0].first), str(spans[-1].last)) == (first, last)
    seen = [[5.0, 0, 0]] * (instance.periods - 1)
    save(roll(instance, solve(instance, ranks=1), seen, ranks=1).instance, tmp_path / "next.xlsx")
    assert Calendar.of(load(tmp_path / "next.xlsx")).spans == spans[-1:]
