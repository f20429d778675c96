"""paper-ph: Algorithm 1 of the paper. `Options` turns our additions off for it (`PAPERS_PH`)."""

from mpisppy_lotsizing.solving.methods.ph import ProgressiveHedging


class PapersHedging(ProgressiveHedging):
    name = "paper-ph"
