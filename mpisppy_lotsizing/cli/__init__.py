"""The `lotsizing` command, one module a sub-command."""
