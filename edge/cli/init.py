"""`sunward init`"""

import shlex
import tempfile
from collections.abc import Iterator
from pathlib import Path

import typer

from edge.cli import arguments
from edge.cli.arguments import DEFAULT_CONFIG
from edge.cli.common import check_output, print_json, warn
from edge.errors import InputError
from edge.files.text import error_prefix
from edge.firmware.keys import key_path
from edge.links.kinds import speaks_frames
from edge.setup.console import Console
from edge.setup.init.questionnaire import YES_OR_NO, Questionnaire
from edge.setup.init.questions import ask_all
from edge.setup.init.saving import SavedConfig, save

_NOT_ANSWERS = ("config_path", "force", "no_input", "as_json")
_INTERRUPTED = 130  # as a shell reports SIGINT


def main(args: arguments.Init) -> None:
    given = {name: text for name, text in args.context.params.items() if name not in _NOT_ANSWERS and text is not None}
    console = Console(listen=not args.no_input)
    flags = {f"--{name.replace('_', '-')}": YES_OR_NO.get(text, text) for name, text in given.items()}
    form = Questionnaire(console, flags, warn)
    try:
        may_replace = _check_destination(args.config_path, console, args.force)
        saved = save(ask_all(form), args.config_path, may_replace)
    except (InputError, EOFError, KeyboardInterrupt) as error:
        why = str(error) if isinstance(error, InputError) else "\nStopped before the config was written."
        if console.is_terminal and form.typed_count:
            place = ["--config", str(args.config_path)] * (args.config_path != DEFAULT_CONFIG)
            why += f"\nTo go on from here:\n  {shlex.join(['sunward', 'init', *place, *form.as_flags()])}"
        console.say(why)
        raise typer.Exit(_INTERRUPTED if isinstance(error, KeyboardInterrupt) else 2) from None
    if args.as_json:
        print_json(saved.summary() | {"warnings": form.warnings})
    else:
        print(*_next_steps(saved, named=args.config_path != DEFAULT_CONFIG), sep="\n")


def _check_destination(path: Path, console: Console, force: bool) -> bool:
    """Before the questions, so that none is answered in vain. Whether a file there may be replaced."""
    with error_prefix(path):
        exists = path.exists()
    check_output("--config", path)
    with error_prefix(path):
        if exists and not path.is_file():
            raise InputError("is not an ordinary file. Give --config another name.")
        tempfile.TemporaryFile(dir=path.resolve().parent).close()
    # A pipe's first line may be meant for another question, so only a terminal can agree.
    question = f"{path} exists. Replace it, keeping a copy?"
    if exists and not (force or (console.is_terminal and console.confirm(question))):
        raise InputError(f"{path} exists, and is left as it is. Give --force to replace it, or another --config.")
    return force or exists


def _next_steps(saved: SavedConfig, named: bool) -> Iterator[str]:
    """`named` is whether other commands must be told where the config is."""
    yield f"\nWrote {saved.path}." + f" The old one is now {saved.backup}." * bool(saved.backup)
    for node in saved.config.node if saved.new_keys else ():
        made = "Made" if saved.new_keys[node.id] else "Kept"
        yield f"{made} the key of {node.name}, {key_path(node, saved.path)}."
    if any(saved.new_keys.values()):
        yield "Keep a copy: a node whose key is lost must be flashed again."
    if saved.config.link.kind == "mqtt":
        yield "Each node sends its readings to sunward/<gateway>/<name>/up, and gets its setpoints on …/down."
    option, link = f" --config {shlex.quote(str(saved.path))}" * named, saved.config.link
    steps = {f"sunward run --simulate --config {shlex.quote(str(saved.path))}": "try it with no hardware"}
    if speaks_frames(link):
        steps[f"${{EDITOR:-nano}} {shlex.quote(str(saved.path))}"] = "describe the parts under [node.hardware]"
        for node in saved.config.node:
            flash = f"sunward flash{option} --node {shlex.quote(node.name)}"
            steps[f"{flash} --bring-up"] = "plug in only this node, and check its wiring"
            steps[flash] = "then give it its firmware"
        if link.kind == "serial":
            steps[f"sunward flash{option} --bridge"] = "plug in only the bridge; for a Nano, add --board nano"
    if link.kind != "simulated":
        steps[f"sunward doctor{option}"] = "check it all"
        steps[f"sunward run{option}"] = "start tracking"
        steps[f'sudo "$(command -v sunward)" service install{option}'] = "then stop that, and make it a service"
    yield "\nNext:"
    yield from (f"  {command:<46}  # {why}" for command, why in steps.items())
