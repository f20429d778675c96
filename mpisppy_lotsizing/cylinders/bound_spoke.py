"""The spoke that bounds."""

from mpisppy.cylinders.spoke import OuterBoundSpoke

from mpisppy_lotsizing.cylinders.spoke import MethodSpoke
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod


class BoundSpoke(MethodSpoke, OuterBoundSpoke):
    """Does a method's work on the lower bound, such as branch and cut with the best plan as its cut-off."""

    converger_spoke_char = "B"

    def work(self, run: CylinderMethod) -> None:
        run.on_bound_spoke()
