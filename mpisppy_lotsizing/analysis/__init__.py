"""What a plan is worth: simulation against baselines, and the value of information."""
