"""The inner-bound spoke: feasible plans from PH's iterates."""

from mpisppy.cylinders.spoke import InnerBoundSpoke, OuterBoundSpoke, Spoke
from mpisppy.cylinders.spwindow import Field

from mpisppy_lotsizing.cylinders.spoke import MethodSpoke
from mpisppy_lotsizing.solving.cylinder_method import CylinderMethod


class SearchSpoke(MethodSpoke, InnerBoundSpoke):
    """Rounds PH's latest iterate to a schedule, prices it on the tree, and anneals from there.

    Before there is an iterate, and when there is no new one, it anneals from the best plan so far.
    `search` in solving/methods/tree_roles.py leads to the work, and search/ has the annealing.
    """

    converger_spoke_char = "S"
    # Its plans travel in our own messages. So mpi-sppy's cylinders get their cost, and no x̂ to wait for.
    send_fields = (*Spoke.send_fields, Field.OBJECTIVE_INNER_BOUND)
    register_send_fields = OuterBoundSpoke.register_send_fields

    def work(self, method: CylinderMethod) -> None:
        method.on_search_spoke()
