"""The system model, and the readers of what people give to describe it.

The model, which notebook 1 introduces:

- `distribution`, `scheme`: who sends where. `scheme_checks` warns of a scheme's likely mistakes.
- `channels`, `fading`, `error_curve`: how a replica arrives, and when it can be decoded.
- `frame`, `receiver`: one frame, and the plain receiver that the simulator is checked against.
- `settings`: the frame length, the arrivals, the receiver's schedule and cap, and the seed.
- `parameters`: how a parameter of a channel or of the settings is declared.

The readers:

- `files`, `notation`, `tables`: text from a file, and numbers, polynomials and tables from text.
- `coefficients`: a distribution as people write it.
- `error_sheet`, `error_table`: the columns of a table of error rates, and what they mean.

What all layers share: `checks` on arguments, `progress` bars, and the place of the `bundle` of
notebooks and data.
"""
