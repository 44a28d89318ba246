"""How numba compiles the kernels, so that the first run after installing starts soon.

`kernels`, `inner` and `cache` reach into numba, which is why pyproject.toml limits its version.
"""
