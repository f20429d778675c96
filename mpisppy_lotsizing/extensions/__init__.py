"""Extensions for mpi-sppy's progressive hedging (PH). They know nothing of lot sizing, so any model can use them.

"The paper" is Schlenkrich, Cordeau and Parragh, arXiv 2503.08477. Start with its four rules, which are the first four
rows, and each a short file.

| file | what it does | in the paper |
| --- | --- | --- |
| cost_proportional_rho.py | sets ρ to λ times each variable's cost | section 4.1 |
| setup_cost_rescaling.py | makes the majority's choice cheaper in all scenarios | section 4.2, global adjustment |
| local_rho_inflation.py | raises ρ in a scenario that is far from the others | section 4.2, local adjustment |
| majority_vote.py | takes the majority's value as the consensus | section 4.3 |
| switch_converger.py | ends PH when the setups agree | section 4 |
| cycle_breaking.py | raises ρ when the setups go round in a cycle | section 5.4 |
| guard.py | takes back an adjustment that the scenarios resist | no |
| settling.py | ends a long dispute by pricing the plans in question | no |
| agreed_fixing.py | fixes setups that have long been agreed | no |
| switch_pruning.py | after PH, turns off setups that do not pay | no |

All files use these terms:

- A *nonant* is mpi-sppy's word for a variable that must have one value in all the scenarios of its node.
- A *switch* is a binary nonant of the first stage. In lot sizing the switches are the setups. A model can name its own
  with `HedgingHints` (hedging/hints.py). A switch is *disputed* while any two scenarios differ on it.
- y is a switch's value in one scenario, and ȳ is its probability-weighted average over all of them.
- x̄ is the *consensus* to which PH pulls a nonant x. It is the average, unless an extension amends it.
- W are PH's weights, the paper's multipliers Λ. A scenario minimises its cost + W·x + ρ/2 (x − x̄)².
- `opt` is mpi-sppy's PH object. Each rank holds some of the scenarios, in `opt.local_scenarios`.

An iteration takes these steps, with the extensions' hooks in brackets:

    average into x̄, [amend_xbar], W ← W + ρ (x − x̄), [miditer], test for convergence, solve, [enditer]

`amend_xbar` is a hook of `HedgingPH` (hedging/ph.py). So are `state` and `restore`, by which an extension gets into a
checkpoint. The others are mpi-sppy's own.
"""
