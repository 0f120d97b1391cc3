"""Files as people and carts really save them."""
