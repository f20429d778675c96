"""The methods, one a file. `registry` lists them."""
