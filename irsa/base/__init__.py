"""What any program needs. Nothing here knows of IRSA.

- `checks`: checks of arguments, and warnings.
- `parameters`: a parameter is declared once, with its range and its help.
- `notation`: numbers as people type them.
- `tables`: the one reader of users' tables. `data_frames` gives what it reads to pandas.
- `files`: reading text as people save it, and replacing a file whole.
- `progress`: bars, where someone is watching.
- `bundle`: where the notebooks and their data are.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

TINY = 1e-300  # stands for 0 in a logarithm or a divisor
