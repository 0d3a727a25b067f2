"""The system model, which notebook 1 introduces.

- `distribution`, `scheme`: who sends where. `scheme_checks` refuses a scheme's usual mistakes.
- `channels`, `fading`, `error_curve`: how a replica arrives, and when it can be decoded.
  `extrapolation` continues an error curve that stops short.
- `frame`, `receiver`: one frame, and the plain receiver that the simulator is checked against.
- `settings`: the frame length, the arrivals, the receiver's schedule and cap, and the seed.
- `parameters`: how a parameter of a channel or of the settings is declared.
- `support`: which of a channel's parameters each engine follows. It refuses the rest.

`readers` turns people's text and tables into these. All layers share `checks` on arguments,
`files`, `progress` bars, and the place of the `bundle` of notebooks and data.
"""
