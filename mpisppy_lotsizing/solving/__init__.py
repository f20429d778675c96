"""A run, from the options to the checked result. It is the same under `solve` and under mpi-sppy's driver.

Read these in order:

    options        what the user may ask for
    preparing      checks that against the instance, and makes the `task`
    life_cycle     the steps that every rank takes, with its `run` and its `method`
    methods/       the algorithms
    finishing      turns the last plan into a record in the user's units
    handing_over   checks that record, and writes it

During a run, `plans` keeps the best schedule and `monitor` watches over progress, stopping and the `checkpoint`.
`scenarios` builds the models that mpi-sppy hedges on.
"""
