"""The outer-bound spoke: branch and cut on the scenario tree."""

from mpisppy.cylinders.spoke import OuterBoundSpoke

from mpisppy_lotsizing.cylinders.spoke import MethodSpoke
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod


class BoundSpoke(MethodSpoke, OuterBoundSpoke):
    """Cuts the tree's LP and branches on the setups, with the best plan so far as the cut-off.

    It uses neither W nor the scenarios, so its bound holds whatever the extensions do to those.
    `bound` in solving/methods/tree_roles.py leads to the work, and bounds/ has the cuts and the branching.
    """

    converger_spoke_char = "B"

    def work(self, method: CylinderMethod) -> None:
        method.on_bound_spoke()
