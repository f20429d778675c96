"""A lamp works, whose tables the tests replace with those of an export."""

from mpisppy_lotsizing import load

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
