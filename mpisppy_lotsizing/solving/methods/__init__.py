"""The algorithms that --method chooses among. Start with `registry`, which lists them and picks one for a task.

    auto                     `auto` on a tree, and `auto_forecast` on a demand distribution
    ph, paper-ph, stock-ph   `ph`, and `own_models` where a researcher has changed the scenario models
    implicit, explicit       the files of those names, which build on `compact`

On a tree, auto and PH's spokes do the same two jobs: they search for plans, and they raise the lower bound.
`tree_roles` defines those roles, and `small_tree_roles` and `large_tree_roles` fill them. To add a search for small
trees, see `small_tree_engines`.
"""
