"""stock-ph: mpi-sppy's PH with none of our extensions, on the same trees as ph. Its iterates are priced alike."""

from mpisppy_lotsizing.solving.methods.ph import ProgressiveHedging


class StockHedging(ProgressiveHedging):
    name = "stock-ph"
