"""Planning for a law of demand: a policy of levels, a compiled simulator, a calendar search, and a bound."""
