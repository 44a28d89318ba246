"""The one error that users are meant to see."""


class RigError(Exception):
    """Something the user can put right. The message names the cause and the next step."""
