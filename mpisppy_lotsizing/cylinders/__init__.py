"""The hub and the spokes, which mpi-sppy calls *cylinders*.

They run side by side, each on ranks of its own. The hub runs PH, and no spoke changes an iterate. An *inner* bound is
the cost of a feasible plan, and an *outer* bound is a cost that no plan can beat.

| file | cylinder | reads from the hub | gives |
| --- | --- | --- | --- |
| hub.py | `LotSizingHub` | | the iterates, and the plan that the scenarios agree on |
| bound_spoke.py | `BoundSpoke` | the best cost | the outer bound, by branch and cut on the tree |
| search_spoke.py | `SearchSpoke` | each consensus | the inner bound: it prices iterates and searches on from them |
| lagrangian_spoke.py | `LagrangianSpoke` | W | a weaker outer bound, which needs nothing but the scenarios |

With too few ranks for a spoke, the hub does that spoke's work. Start reading at configuration.py, which puts the
cylinders together. iteration_work.py has what the hub does after each iteration.

There are two ways in. driver/ serves mpi-sppy's own command line. rank.py and standalone.py serve `solve`.
"""
