"""A shop that buys what it sells, and plans from its weekly sales."""

from datetime import date, timedelta

import numpy as np

import mpisppy_lotsizing as ls

PRICES = {"holding_cost": 0.02, "setup_cost": 20, "backlog_cost": 2, "lost_sale_cost": 10}


def week(number):
    return str(date(2023, 1, 2) + timedelta(weeks=number))


def steady(periods, mean=500, noise=45, seed=0):
    return np.random.default_rng(seed).normal(mean, noise, periods).round()


def event(item, period, name="promotion", amount=1):
    return {"item": item, "period": week(period), "event": name, "amount": amount}


def shop(sales, horizon=6, others=(), rules=None, **demand):
    """`others` are items without sales, and `rules` further keys of some items."""
    past = len(next(iter(sales.values())))
    series = {name: [sold if sold is None else float(sold) for sold in each] for name, each in sales.items()}
    data = {
        "name": "shop",
        "periods": horizon,
        "period_labels": [week(past + period) for period in range(horizon)],
        "items": [{"name": name, **PRICES, **(rules or {}).get(name, {})} for name in (*sales, *others)],
        "demand": {"history": {"periods": [week(period) for period in range(past)], "sales": series}, **demand},
    }
    return ls.instance_from_dict(data)
