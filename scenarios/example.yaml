# Run it with `make SCENARIO=scenarios/example.yaml OUT=build/example`.
# Every key is optional. Those left out keep the paper's value, given in brackets.

snr_db: 15            # mean SNR [20 dB]
capture_db: 6 dB      # capture threshold [3 dB]
target_plr: 1e-2      # the loss rate that defines the threshold [1e-2]
max_degree: 12        # largest degree of a design [16]

slots: 100            # frame length [200]
max_iterations: 20    # the receiver's passes, or none [20]
frames: 100000        # frames per curve [4e7 / slots]
seed: 1               # [0]

# These are scored, simulated and plotted beside Table I's five.
distributions:
  CRDSA: x^2
  Liva 2011: 0.5x^2 + 0.28x^3 + 0.22x^8
  my own: {2: 0.4, 3: 0.5, 6: 0.1}

# The table gets an optimised design for each, beside those of Table I's mean degrees.
mean_degrees: [3.5, 5]

# Other receivers:
# fading: nakagami 2  # or none, rician 6 dB, lognormal 8 dB, scipy weibull_min c=1.5 [rayleigh]
# residual: 0.01      # share of its power that a cancelled replica leaves [0]
# shadowing: lognormal 8 dB  # one more gain, shared by a user's replicas [none]
# max_colliders: 4    # a fuller slot captures nothing [none]
# error_curve: {-1.5: 0.99, 0: 0.61, 3.5: 0}  # or a file; in place of capture_db [none]
# channel: collision  # [capture]
# capacity: 2         # packets that the collision channel resolves in a slot [1]
# arrivals: poisson   # [fixed]
# population: 4000    # terminals, in place of arrivals [none]
# schedule: parallel  # what max_iterations counts [sequential]
