"""What formulas say of a system, without simulating a frame.

A slot:

    capture        D(r), the probability that a replica is decoded in its slot
    sampling       the same by quasi-Monte Carlo, where there is no closed form
    slot           the slot update g, which averages that over a Poisson slot degree

The asymptotic limit, n → ∞:

    evolution      density evolution, its loss rate, the load threshold and a bound on it

`finite` predicts a frame of a given length. `numerics` has tools that know nothing of slots.
"""
