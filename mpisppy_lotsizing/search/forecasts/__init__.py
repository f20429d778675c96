"""The search for a policy under a forecast: a calendar of setups, with order-up-to levels for its lots.

Start with `planner`, which scores, tunes and anneals policies. `multi_start` decides how a run spends its time on that,
and works with the other ranks through `team` and `territories`.

- The annealing is in `calendar_search`. It draws a change with `proposals` and `local_cover`, guesses new levels with
  `relevelling`, and prices it with `trials`.
- `supplies` takes bought materials out of the annealing, and `target_watch` keeps it to the fill-rate targets.
- `service_targets` and `first_period` finish a plan.
- `given_calendar` and `retuning` find levels for setups that were chosen elsewhere.
- `known_demand` anneals with the same proposals where demand is certain, and needs no simulation.

Some of these are compiled by Numba, and `warm_up` has that done ahead of a run. Throughout, a *cell* is one item or one
operation in one period.
"""
