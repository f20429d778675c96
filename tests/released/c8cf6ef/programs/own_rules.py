import lotsizing
import pyomo.environ as pyo
from lotsizing import *


def scenario_creator(name, **keywords):
    model = lotsizing.scenario_creator(name, **keywords)
    model.few_setups = pyo.Constraint(expr=sum(model.Y.values()) <= 3)
    return model
