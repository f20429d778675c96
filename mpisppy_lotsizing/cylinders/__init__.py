"""The hub and the spokes."""
