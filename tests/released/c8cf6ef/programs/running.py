import mpisppy_lotsizing as ls

instance = ls.load("example")
result = ls.solve(instance, method="ph", consensus="majority", time_limit=30)
print(result.summary(), ls.evaluate(instance, result.setups).expected_cost)
