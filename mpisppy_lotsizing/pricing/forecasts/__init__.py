"""Order-up-to levels: the rule for the lots, the demand that it is made for, and first values for it."""
