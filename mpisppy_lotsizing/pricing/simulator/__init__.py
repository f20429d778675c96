"""The compiled simulator of the order-up-to policy, and the tuning of that policy by its gradient."""
