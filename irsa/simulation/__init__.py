"""Monte Carlo simulation of finite frames. It never imports `analysis`, so each checks the other.

What users call:

- `runner`: `simulate`, which returns the `Curve` of `curve`.
- `frames`: `frame_losses` and `outcomes`, the same frames one by one.
- `rare`: `rare_plr`, for losses too rare to simulate.
- `stream`: `receive`, a receiver for streams.

How a run goes: `job` says what is simulated, `workers` hands out batches of frames, and `batch`
decodes each on one of the compiled `kernels`. `counts` adds up the losses and gives their interval,
which `stalls` widens where the run may have missed a stall.

What becomes of it: `readings` finds a curve's peak and its load at a target, `drawing` plots it,
and `curve_file` stores it. `checkpoint` stores an unfinished run, with a scheme's `fingerprint`.
"""
