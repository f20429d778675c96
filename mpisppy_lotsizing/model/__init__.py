"""The problem itself: the plant, its demand, the formulations, and what a feasible plan is.

The model is the multi-item, multi-echelon lot-sizing problem with setup carry-over of Schlenkrich, Cordeau and Parragh
(2025), called "the paper" throughout. Start with `algebra`, which states it in Pyomo and explains the notation.

    instance/       The user's data: its schema, its validation, and the `Plant` of arrays that the models read.
    tree/           Scenario trees, and the `Problem`, which is an instance with its tree.
    rules/          Capacity, carry-overs, lead times, lot sizes and shelf life, as the fast code shares them.

    algebra         The paper's model in Pyomo. PH's scenarios are built from it.
    flow, tight     The same model as sparse matrices: its continuous part, and the whole MIP in a stronger form.
    lot_limits      Big M. `beyond_big_m` says how far a bound holds where M is only assumed.
    firm_lots       Whether the lots that the user has fixed can be made, and what they need.

    setups, plan    What is decided: a `Schedule` of setups and carry-overs, and a `Plan` with all lots and stocks.
                    `idle_setups` tidies both, and `risk` and `service` judge a plan.
    planned_demand  The choice between planning for a tree and for a forecast's distribution.

    linear, mip     Linear programs as matrices, and how HiGHS solves them. `compiled` makes one from a Pyomo model,
                    and `joined` makes an extensive form of several.
"""
