"""How numba compiles the kernels, so that the first run after installing starts soon.

`kernels`, `inner` and `cache` reach into numba, which is why pyproject.toml limits its version.
"""

import os

# numba makes thousands of error messages as it tries types, and would set up the terminal to colour each.
os.environ.setdefault("NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING", "1")
