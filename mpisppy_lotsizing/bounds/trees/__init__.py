"""Lower bounds on a scenario tree, by branch and cut on the tight model.

Start with `tree_bound`, which solves the LP, adds cuts and has it branched on.

- The cuts are in `cuts` and `lot_cuts`. They follow the paths of the tree with `stretches`, and the bill of materials
  with `routes`.
- The branching is in `branching`. It keeps its LP in `node_lp`, shares its nodes among ranks with `open_nodes`, and
  skips mirror images with `symmetry`.
- A tree that is too large for one LP gets the smaller one of `coarsening`.
"""
