"""From one period's instance and plan to the next."""
