"""Each row's demand, from the model and from what the shop knows to be coming."""
