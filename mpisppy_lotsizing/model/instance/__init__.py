"""An instance: a plant and its uncertain demand, as plain data and as the arrays that the models read.

Start with `schema`, which declares the data. Then:

- `parsing` turns the JSON form into a checked instance, and `validation` does the same for one built by hand.
- `plant` and `distributions` give the plant and the demand as arrays, and `scaling` chooses their units.
- `fit` and `estimation` find the distribution of demand from a history of sales or of forecasts.
- `calendar`, `dates` and `period_numbers` say which period a label or a date means.
- `notes` and `slips` tell the user how the input was read, and what looks wrong in it.
- `design` generates the instances of the paper's experiment.
"""
