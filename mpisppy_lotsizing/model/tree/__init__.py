"""Scenario trees: built, sampled or coarsened."""
