"""A lamp works, whose tables the tests replace with those of an export."""

from datetime import date, timedelta

import pytest

from mpisppy_lotsizing import InputError, load

WEEKS = "2027-03-01,2027-03-08,2027-03-15"
ITEMS = "item,resource,holding_cost,backlog_cost,lost_sale_cost,unit_time,unit"
BASE = {
    "items": f"{ITEMS}|Lamp,Bench,1,10,90,0.2,pcs|Bulb,,0.1,,,,pcs|Cable,,0.1,,,,m",
    "resources": "resource,capacity,carry_over|Bench,30,optional|Oven,30,never",
    "bom": "parent,component,quantity|Lamp,Bulb,2|Lamp,Cable,1.5",
    "forecast": f"item,{WEEKS}|Lamp,50,60,70",
    "settings": "setting,value|cv,0",
}


def written(folder, **tables):
    """A bar ends a row. A table of None is left out."""
    folder.mkdir(exist_ok=True)
    for name, text in (BASE | tables).items():
        if text is not None:
            (folder / f"{name}.csv").write_text(text if "\n" in text else text.replace("|", "\n") + "\n", "utf-8")
    return folder


def works(folder, **tables):
    return load(written(folder, **tables))


def item(instance, name):
    return instance.items[instance.item_names.index(name)]


def with_history(folder, history, settings="horizon,3", **tables):
    """The works with past sales in place of its forecast, unless one is given too."""
    return works(folder, **{"forecast": None, "history": history, "settings": f"setting,value|{settings}", **tables})


def mondays(count, first="2025-09-01"):
    return [str(date.fromisoformat(first) + timedelta(weeks=week)) for week in range(count)]


def wide(*sales, first="2025-09-01"):
    """The lamp's sales in the weeks from the first. None is an empty cell."""
    cells = ",".join(str(sold).replace("None", "") for sold in sales)
    return f"item,{','.join(mondays(len(sales), first))}|Lamp,{cells}"


def weekly_lines(header, *lines, weeks=8):
    """A long table that has the lines in each week, with {day} as its Monday."""
    rows = [line.format(day=day, week=week) for week, day in enumerate(mondays(weeks)) for line in lines]
    return "|".join([header, *rows])


def refusal(reader, *arguments, **tables):
    with pytest.raises(InputError) as error:
        reader(*arguments, **tables)
    return str(error.value)


def offered_columns(message):
    """The table `columns` that ends a message, as a file would hold it."""
    return message.partition("\n\n")[2] + "\n"
