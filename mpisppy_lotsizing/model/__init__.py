"""The formulations, and what a feasible plan is."""
