"""A planner's questions about a plan: what if something changes, and can an order be promised."""
