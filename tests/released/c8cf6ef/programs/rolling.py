import mpisppy_lotsizing as ls

rolled = ls.roll("plant.xlsx", "plan", sold, forecast=new, freeze=1, time_limit=60)  # frames or files
print(rolled.summary())
rolled.instance, rolled.result, rolled.changes
ls.backtest("plant.xlsx", 26, time_limit=10).table
