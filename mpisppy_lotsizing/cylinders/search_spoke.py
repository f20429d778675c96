"""The setup-search spoke."""

from mpisppy_lotsizing.cylinders.spoke import PlanSpoke
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod


class SearchSpoke(PlanSpoke):
    """Does a method's search for plans. It starts at once, and does not wait for the hub."""

    converger_spoke_char = "S"

    def work(self, run: CylinderMethod) -> None:
        run.on_search_spoke()
