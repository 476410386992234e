"""Each node's secret key, in a file of its own."""

import os
import re
import secrets
import shlex
from pathlib import Path

from edge.config import NodeSettings
from edge.errors import InputError
from edge.files.config import path_in
from edge.files.text import naming, read_text
from edge.links.frames import KEY_BYTES


def key_path(node: NodeSettings, config_path: Path) -> Path:
    return path_in(config_path.parent, node.key_file or f"keys/node{node.id}.key")


def read_key(node: NodeSettings, config_path: Path) -> bytes:
    path = key_path(node, config_path)
    with naming(f'node "{node.name}": {path}'):
        if not path.exists():
            raise InputError(
                "there is no key here. Copy in the one that the node was flashed with, or make one with "
                f"`sunward firmware --node {shlex.quote(node.name)}` and flash the node."
            )
        digits = "".join(read_text(path).split())
        if not re.fullmatch(f"[0-9a-fA-F]{{{2 * KEY_BYTES}}}", digits):  # never quoted: it may be nearly the key
            raise InputError(f"is not a key, which is {2 * KEY_BYTES} hexadecimal digits. Restore it from a copy.")
        return bytes.fromhex(digits)


def make_key_if_missing(node: NodeSettings, config_path: Path) -> bool:
    """Whether one was made. A key is never replaced: a flashed node would be cut off."""
    path = key_path(node, config_path)
    with naming(f'node "{node.name}": {path}'):
        if path.exists():
            return False
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(secrets.token_hex(KEY_BYTES) + "\n")
            file.flush()
            os.fsync(file.fileno())
    return True
