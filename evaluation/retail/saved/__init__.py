"""A price list as `recommend` leaves it in a folder, and as `export` and `review` read it back."""
