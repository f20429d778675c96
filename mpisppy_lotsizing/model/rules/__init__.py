"""The model's rules as the fast code shares them. The Pyomo model and the checker state them again, as tests."""
