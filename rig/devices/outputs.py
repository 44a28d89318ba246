"""The outputs."""

BUILT_IN = dict.fromkeys(["serial"], "")
