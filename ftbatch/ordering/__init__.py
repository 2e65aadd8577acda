"""Variable orders: the schemes, annealing, and the race between them."""
