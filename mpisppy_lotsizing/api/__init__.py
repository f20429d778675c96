"""`solve` and `evaluate`, and the `Result` that they return."""
