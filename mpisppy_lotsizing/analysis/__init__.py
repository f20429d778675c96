"""What a plan is worth: simulation, the value of information, and re-planning."""
