"""Lower bounds: costs that no plan can beat.

`trees` bounds the optimum on a scenario tree, by branch and cut. `forecasts` bounds it under a demand distribution, by
column generation. docs/research/bounds.md lists every bound with the argument for it, and is the place to start.
"""
