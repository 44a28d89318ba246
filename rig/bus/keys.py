"""The CurveZMQ keys by which a rig and a second computer know each other."""

import sys
from pathlib import Path
from typing import Literal, get_args

import msgspec
import zmq

from rig.errors import RigError
from rig.files.outputs import new_file, require_new
from rig.files.text import read_text

FORMAT_VERSION = 1
Role = Literal["rig", "watch", "control"]
ROLES: tuple[Role, ...] = get_args(Role)


class Key(msgspec.Struct, frozen=True, kw_only=True):
    """One party's secret, with everyone's public key."""

    format: Literal["beastrig-key"] = "beastrig-key"
    format_version: int = FORMAT_VERSION
    role: Role
    secret: str
    public: dict[Role, str]

    def __post_init__(self) -> None:
        texts = [self.secret, *self.public.values()]
        if set(self.public) != set(ROLES) or any(len(text) != 40 or not text.isascii() for text in texts):
            raise ValueError("a key is missing or cut short")
        if zmq.curve_public(self.secret.encode()).decode() != self.public[self.role]:
            raise ValueError("its secret and public halves do not belong together")

    def secure_server(self, socket: zmq.Socket[bytes]) -> None:
        """Make a socket encrypt as the rig's end. Call it before binding."""
        socket.curve_secretkey, socket.curve_server = self.secret.encode(), True

    def secure_client(self, socket: zmq.Socket[bytes]) -> None:
        """Make a socket encrypt as a client of the rig. Call it before connecting."""
        socket.curve_secretkey, socket.curve_publickey = self.secret.encode(), self.public[self.role].encode()
        socket.curve_serverkey = self.public["rig"].encode()


def write_keys(folder: Path) -> dict[Role, Path]:
    """Write a new set of keys that only this user can read. Returns each file's path, by role."""
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise RigError(f"The folder {folder} cannot be made: {error.strerror}. Choose another.") from error
    paths = {role: folder / f"{role}.key" for role in ROLES}
    for path in paths.values():
        require_new(path)
    pairs = {role: zmq.curve_keypair() for role in ROLES}
    public = {role: pair[0].decode() for role, pair in pairs.items()}
    for role, path in paths.items():
        with new_file(path):
            _make_private(path)
            path.write_bytes(
                msgspec.json.encode(Key(role=role, secret=pairs[role][1].decode(), public=public))
            )
    return paths


def _make_private(path: Path) -> None:
    if sys.platform == "win32":
        from drivers import windows

        windows.make_private(path)
    else:
        path.chmod(0o600)


def read_key(path: Path, *roles: Role) -> Key:
    """Read and check a key file, which must be of one of these roles."""
    try:
        key = msgspec.json.decode(read_text(path), type=Key)
    except (msgspec.DecodeError, zmq.ZMQError, RecursionError) as error:
        raise RigError(f"{path} is not a key from `beastrig keys`: {error}. Copy it again.") from error
    if key.format_version > FORMAT_VERSION:
        raise RigError(f"{path} is from a newer beastrig. Upgrade beastrig.")
    if key.role not in roles:
        raise RigError(f"{path} is the {key.role} key. Give {'.key or '.join(roles)}.key here.")
    return key
