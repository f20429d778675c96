"""What a run returns, and the independent check of it."""
