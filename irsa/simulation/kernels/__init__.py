"""The compiled simulator. docs/performance.md explains the methods.

    draws      the random frames
    peeling    the receiver for the collision channel
    rings      the receiver for the paper's rule
    general    the receiver for every option and scheme
    sweep      takes any of the three through the loads of one frame
    named      frames that `rare_plr` puts together, decoded by `general`
    stream     the receiver behind `receive`, which decodes as the slots arrive
    compiling  how all this is compiled and cached
    bits       small shared operations
    machine    three of the processor's own operations

Where more than one receiver can do a job, they give the same counts.

Three habits serve speed. Unsigned indices spare Numba its test for negative ones.
A truth value is added or multiplied where a branch would be hard for the processor to guess.
And arrays are filled and copied by plain loops, as Numba's slice assignment is slow.
"""
