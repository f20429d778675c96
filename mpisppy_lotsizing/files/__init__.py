"""Reading and writing instances and result folders."""
