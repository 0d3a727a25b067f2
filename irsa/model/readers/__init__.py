"""The readers of what people write. They read it as data, and never run it.

- `notation`: numbers and polynomials from text.
- `tables`: the one reader of tables. `data_frames` gives what it reads to pandas.
- `coefficients`: a degree distribution as people write it.
- `error_columns`, `error_table`: the headings of a table of error rates, and its points.
"""
