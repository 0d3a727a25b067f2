"""Monte Carlo simulation of finite frames. It never imports `analysis`, so each checks the other.

What users call:

- `simulate`: the loss curve of a distribution or a scheme. `frames` gives its frames one by one.
- `monte_carlo`: the same statistics, for a frame that the user writes.
- `stream`: `receive`, a receiver for streams.
- `rare`: `rare_plr`, for losses too rare to simulate.

What they get: a `curve`, whose intervals come from its `counts`. `readings` finds its peak and its
load at a target, `drawing` plots it, and `curve_file` stores it.

The frames are decoded in `kernels`: the paper's receiver is the loop `receive` of `kernels.rings`.
`running` hands the frames to the kernels, and adds up their losses.
"""
