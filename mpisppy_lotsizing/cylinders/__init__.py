"""The hub and the spokes. The hub runs PH, and no spoke changes an iterate.

| file | cylinder | reads from the hub | gives |
| --- | --- | --- | --- |
| hub.py | `LotSizingHub` | | the iterates, and the plan that the scenarios agree on |
| bound_spoke.py | `BoundSpoke` | the best cost | the outer bound, by branch and cut on the tree |
| search_spoke.py | `SearchSpoke` | each consensus | the inner bound: it prices iterates and searches on from them |
| lagrangian_spoke.py | `LagrangianSpoke` | W | a weaker outer bound, which needs nothing but the scenarios |

With too few ranks for a spoke, the hub does that spoke's work. Start reading at configuration.py, which puts the
cylinders together. iteration_work.py has what the hub does after each iteration.
"""
