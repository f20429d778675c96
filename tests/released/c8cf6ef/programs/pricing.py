from mpisppy_lotsizing import Problem, load
from mpisppy_lotsizing.analysis.baselines import lot_for_lot, mean_demand
from mpisppy_lotsizing.evaluation.large_tree import compare_schedules, price_by_decomposition

problem = Problem(load("example"))
policy = compare_schedules(problem, [lot_for_lot(problem), mean_demand(problem)], seconds=5)
priced = price_by_decomposition(problem, policy.schedule, seconds=10, policy=policy)
print(priced.plan.expected_cost, priced.bound)
