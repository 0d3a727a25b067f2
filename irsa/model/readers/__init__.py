"""What people's polynomials and tables mean. They are read as data, and never run.

- `polynomials`, `coefficients`: a degree distribution as people write it.
- `error_columns`, `error_table`: the headings of a table of error rates, and its points.
"""
