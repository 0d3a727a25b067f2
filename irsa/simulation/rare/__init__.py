"""`rare_plr`: loss rates too small to simulate. Notebook 10 derives the method.

With no cap, what the receiver leaves is a *stopping set*: the largest set of users that block each
other. Stopping sets of up to a *border* of users are small, and make the floor. The others are
large, and make the waterfall.

- `measure`: the function itself.
- `floor`: small stopping sets. `planting` draws sets of users that block each other, from the power
  series of `series` and the blocked slots of `slot_sampler`.
- `splitting`: large stopping sets. `heavy` seeks those that a few very high degrees cause.
- `piles`: many users in the same slots, whom both of those can miss. They count as floor.
- `pool`: the random users of which every frame is made.
- `route`: which of these a load takes. `rounds`: which runs to make next.
  `tally` turns their spread into an interval.
"""
