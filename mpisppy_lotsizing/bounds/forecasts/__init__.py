"""Lower bounds that hold under a demand distribution, and not only on a tree."""
