"""The rules of a season: demand, noise, price rules, belief, and the transition that joins them."""
