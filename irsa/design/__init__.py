"""Finding the best degree distribution, asymptotically and for a finite frame.

- `problem`: the degrees, the mean degree and the loss target that a design must respect.
- `asymptotic`: `optimize`, by the linear `program` or by differential evolution (`evolve`).
- `frames`: `optimize_frame`, by climbing a `formula` or by a `search` that simulates.
- `confirm`: checking the formula's design, by measurement and under the receiver's cap.
- `finite_length`: `finite_length_plr`. `sizing` finds the slots or the users that meet a target.
- `thousandths`: the rounding that keeps a frame's design from depending on the processor.
"""
