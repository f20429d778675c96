"""Starts ranks, and passes messages between them."""
