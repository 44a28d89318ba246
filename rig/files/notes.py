"""Notes that hold file names which may not be UTF-8, for the console, which does not import `drivers`."""

from drivers.file_names import from_json, to_json

__all__ = ["from_json", "to_json"]
