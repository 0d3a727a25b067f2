"""The study as a whole: its parameters, its files, and running its notebooks.

- Parameters: a `scenario` holds them, and `settings` reads them as people give them.
- For notebooks: `folder` reads and saves results, `tables` typesets them, and `grids` chooses the
  loads of curves.
- Behind `make`: `build` has the rules. It reads each `notebook`, has `execute` run those that are
  out of date, and `results` publishes what they made.
- Behind `make check`: `compare`.
- Behind `irsa new` and `irsa notebooks`: `new`, with the `template` of a study.
"""
