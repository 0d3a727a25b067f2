"""What formulas say of a system, without simulating a frame.

A slot:

    capture        D(r), the probability that a replica is decoded in its slot
    sampling       the same by quasi-Monte Carlo, where there is no closed form
    slot           the slot update g, which averages that over a Poisson crowd

Endless frames:

    evolution      density evolution, its loss rate, the load threshold and a bound on it

Finite frames:

    finite_length  the predicted loss curve, interpolated between the loads that it chooses
    prediction     the loss at one load, from the next three
    floor          small stalls, by counting
    waterfall      large stalls, as the first passage of the ripple to zero
    tail           very rare large stalls, by large deviations
    ripple         the ripple's mean and variance along the decoding
    stuck          tables of the replicas that stay stuck in a slot

`numerics` has the numerical tools that know nothing of slots or frames.
"""
