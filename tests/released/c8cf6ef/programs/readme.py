import mpisppy_lotsizing as ls

print(ls.solve(ls.load("example"), time_limit=30).summary())
