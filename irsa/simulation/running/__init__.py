"""How a run goes, from a job to its counts.

1. `job` or `trial` says what is simulated, and `arrivals` how many users each frame has.
2. `runner` decides which frames are still needed, and adds up their counts in order.
3. `workers` hands out batches of frames, with the help of `executors` and `waiting`.
4. `batch` decodes a job's frames on one of the compiled kernels. `rules` picks that kernel and
   translates the job for it, and `workspace` gives it memory.
5. `probes` widens an interval where the run may have missed a decoding failure.

`checkpoint` stores an unfinished run, and `replay` tells whether a function of the user's still
does what it did then.
"""
