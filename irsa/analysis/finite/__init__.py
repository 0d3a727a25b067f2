"""The predicted loss in a finite frame, which goes beyond the paper. Notebook 8 derives it.

loss_curve     the loss curve, interpolated between the loads that it chooses
prediction     the loss at one load, from the next three, and where it fails
floor          small stopping sets, by counting; with `larger_sets` and `fixed_point`
waterfall      decoding failures, as the first passage of the ripple to zero
tail           very rare decoding failures, by large deviations
ripple         the ripple's mean and variance along the decoding
slot_tables    the law and the moments of the replicas that stay blocked in a slot
"""
