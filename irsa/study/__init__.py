"""The study as a whole: its parameters, its files, and running its notebooks."""
