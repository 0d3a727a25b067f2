"""`rare_plr`: loss rates too small to simulate. Notebook 13 derives the method.

With no cap, what the receiver leaves is the *stall*: the largest set of users that block each
other. Small stalls make the floor, and `planting` measures them. Large ones make the waterfall, and
`splitting` measures those. `rounds` repeats both until their spread is small enough.
"""
