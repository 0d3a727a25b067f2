"""The compiled simulator. docs/performance.md explains the methods.

`draws` makes the frames, and three receivers decode them to the same counts: `peeling` on the
collision channel, `rings` under the paper's rule, and `general` under every option. Indices are
unsigned, which spares Numba its test for negative ones.
"""
