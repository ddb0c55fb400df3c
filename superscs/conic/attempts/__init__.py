"""The attempts of one solve. `catalogue` lists them, and `search` makes them."""
