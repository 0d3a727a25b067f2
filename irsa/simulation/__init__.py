"""Monte Carlo simulation of finite frames. It never imports `analysis`, so each checks the other.

What users call:

- `runner`: `simulate`, which returns the `Curve` of `curve`.
- `monte_carlo`: the same runner, for the user's own frame.
- `frames`: `frame_losses` and `outcomes`, the frames of `simulate` one by one.
- `rare`: `rare_plr`, for losses too rare to simulate.
- `stream`: `receive`, a receiver for streams.

How a run goes:

1. `job` or `trial` says what is simulated, and `arrivals` how many users each frame has.
2. `workers` hands out batches of frames, with the help of `executors` and `waiting`.
3. `batch` decodes a job's frames on one of the compiled `kernels`. `rules` picks that kernel and
   translates the job for it, and `workspace` gives it memory.
4. `counts` adds up the losses and gives their interval, which `stalls` widens where the run may
   have missed a stall.

What becomes of it: `readings` finds a curve's peak and its load at a target, `drawing` plots it,
and `curve_file` stores it. `checkpoint` stores an unfinished run, and `replay` tells whether a
function of the user's still does what it did then.
"""
