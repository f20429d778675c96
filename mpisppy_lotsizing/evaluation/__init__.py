"""The cost of given setups, by whichever of an LP, SDDP and tuned order-up-to levels suits the problem."""
