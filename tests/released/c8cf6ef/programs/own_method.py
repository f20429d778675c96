from mpisppy_lotsizing.parallel.layout import Layout
from mpisppy_lotsizing.pricing.rounding import schedule_allowing
from mpisppy_lotsizing.result.record import Status
from mpisppy_lotsizing.seeds import Stream, generator
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod


class Guessing(CylinderMethod):
    """Every rank prices twenty random schedules."""

    name = "auto"

    @classmethod
    def supports(cls, task):
        return task.cells <= 10

    def __init__(self, *arguments, **keywords):
        super().__init__(*arguments, **keywords)
        self.dearest = self.state.slot("dearest", 0.0, merge=max)

    def lay_out(self, ranks):
        return Layout(hub=1, search=ranks - 1)

    def on_hub(self, hub):
        self.on_search_spoke()

    def on_search_spoke(self):
        rng = generator(self.options.seed, Stream.SEARCH, self.rank)
        for chance in rng.random((20, self.plant.periods, self.plant.operations)):
            if not self.state.should_stop():
                schedule = schedule_allowing(self.plant, chance > 0.3, chance)
                cost = self.plans.lp.cost(schedule)
                self.plans.post(cost, schedule)
                self.dearest.post(cost)

    def awaited_ranks(self):
        return self.layout.our_ranks

    def status_when_done(self):
        return Status.ITERATION_LIMIT

    def final_plan(self):
        self.details["dearest_guess"] = self.dearest.value * self.plant.units.money
        return super().final_plan()
