"""Which errors are put to the user in words, and not as a traceback."""

import errno

from drivers.protocols import DeviceError
from rig import plugins
from rig.errors import RigError


def cause_of(error: Exception) -> str:
    """The message of bad input, a device's failure or a fault in a plug-in. Empty for a fault of ours."""
    if isinstance(error, RigError | DeviceError):
        return str(error)
    if isinstance(error, OSError) and error.errno == errno.ENAMETOOLONG:
        return f"{error.filename} is too long for a file's name. Choose a shorter one."
    return f"A plug-in failed: {place}. Mend that file." if (place := plugins.blame(error)) else ""
