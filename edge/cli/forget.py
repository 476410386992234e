"""`sunward forget`"""

from contextlib import closing
from enum import StrEnum
from typing import Annotated

import typer

from edge.cli.common import ConfigFile, default_config, out
from edge.errors import InputError, suggest
from edge.files import load_config
from edge.storage.place import database_path
from edge.storage.store import Store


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
    config = load_config(config_path or default_config())
    nodes = {str(node.id): node for node in config.node} | {node.name: node for node in config.node}
    if (node := nodes.get(node_name)) is None:
        raise InputError(
            f'--node "{node_name}" is not in the config. {suggest(node_name, (n.name for n in config.node))}'
        )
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
