"""The cost of given setups: every other decision re-optimised on the tree."""
