"""`sunward forget`"""

from contextlib import closing
from enum import StrEnum
from typing import Annotated

import typer

from edge.cli.common import ConfigFile, chosen_node, default_config, out
from edge.errors import InputError
from edge.files import load_config
from edge.files.text import naming


class Part(StrEnum):
    CALIBRATION = "calibration"
    MODEL = "model"
    WIND = "wind"
    ORDERS = "orders"


def forget(
    parts: Annotated[list[Part], typer.Argument(help="What the node is to start afresh with.")],
    node_name: Annotated[str, typer.Option("--node", help="The node's name or id.")],
    config_path: ConfigFile = None,
) -> None:
    """Clear part of what is stored of a node, as after moving its mount. Energy and history stay."""
    # These wait until here so that the other commands start quickly.
    from edge.storage.place import database_path
    from edge.storage.store import Store

    config_path = config_path or default_config()
    config = load_config(config_path)
    with naming(config_path):
        node = chosen_node(config, node_name)
    path = database_path(config, simulated=config.link.kind == "simulated")
    try:
        if path is None or not path.exists():
            raise InputError(
                f"Nothing is stored{f' at {path}' if path else ''}. Check state_dir, and run this as the daemon's user."
            )
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Run this as the daemon's user.") from None
    with closing(Store(path, len(config.node), config.site.longitude)) as store:
        if not store.trouble:
            store.forget(node.id, parts)
        if store.trouble:
            raise InputError(f"{path}: {store.trouble}.")
    out.print(f"{node.name} will start without its stored {' and '.join(parts)}.")
