"""The search for good setups on the tree's LP."""
