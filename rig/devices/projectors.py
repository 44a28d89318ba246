"""The projectors."""

BUILT_IN = dict.fromkeys(["none", "virtual", "window"], "")
