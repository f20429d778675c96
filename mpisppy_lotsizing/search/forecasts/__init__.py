"""The compiled searches for a calendar of setups, and what they need to run as a team."""
