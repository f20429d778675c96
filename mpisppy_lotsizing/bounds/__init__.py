"""Lower bounds on the tree's optimum."""
