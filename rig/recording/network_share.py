"""Whether a folder is on a network share, where HDF5 does not promise the order of its writes."""

from pathlib import Path, PurePath

import psutil

_NETWORK_FILE_SYSTEMS = {"nfs", "nfs4", "cifs", "smb3", "smbfs", "afpfs", "afs", "9p", "davfs", "webdav"}
_NETWORK_FILE_SYSTEMS |= {"fuse.sshfs", "fuse.rclone", "fuse.gvfsd-fuse"}


def network_share_warning(folder: Path) -> str:
    """The warning for a folder on a network share; empty for one on a local disk."""
    if not is_on_network_share(folder.resolve()):
        return ""
    return (
        f"{folder.absolute()} is on a network share. There a recording may be unreadable while it is being "
        "made, and lost if the run is killed or the network fails. Record to a local disk, and copy it after."
    )


def is_on_network_share(resolved: PurePath) -> bool:
    """Whether a resolved path lies on a network file system."""
    # Windows resolves a mapped drive to its share's name. A long local path begins \\?\C:
    if resolved.drive.startswith("\\\\") and not resolved.drive.endswith(":"):
        return True
    try:
        partitions = psutil.disk_partitions(all=True)
    except OSError:
        return False
    mounts = [each for each in partitions if resolved.is_relative_to(each.mountpoint)]
    # Of two mounts in one place, such as an automounter's and its share, the later one counts.
    mount = max(reversed(mounts), key=lambda each: len(each.mountpoint), default=None)
    return mount is not None and (mount.fstype in _NETWORK_FILE_SYSTEMS or "remote" in mount.opts.split(","))
