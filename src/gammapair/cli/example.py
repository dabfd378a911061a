"""`gammapair example`."""

from typing import Annotated

from typer import Argument, Option

from gammapair.cli.shared import options
from gammapair.cli.shared.output import show, tell
from gammapair.core.formatting import aligned
from gammapair.io.atomic import write_text
from gammapair.setups import bundled

_OUTPUT = "Save the set-up there instead of printing it."
_CHANNELS = "Give the skeleton of its channel map. NAME may then be a set-up file too."


def _channel_map(setup: str, output: str | None, force: bool, as_json: bool) -> None:
    from gammapair.electronics.measured.skeleton import channel_map
    from gammapair.io.layouts.raw.maps import as_csv, write_map

    table = channel_map(setup)
    if output is not None:
        write_map(table, output, force)
    text = as_csv(table)
    shown = text.rstrip() if output is None else f"Wrote {output}, with {len(table):,} channels"
    show({"name": setup, "channels": len(table), "csv": text, "output": output}, shown, as_json)


def command(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The set-up to print.")] = None,
    output: Annotated[str | None, Option("-o", "--output", metavar="FILE", help=_OUTPUT)] = None,
    channels: Annotated[bool, Option("--channels", help=_CHANNELS)] = False,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """List the bundled set-ups, or print one to edit, or a channel map for one."""
    if channels:
        _channel_map(bundled.DEFAULT if name is None else name, output, force, as_json)
        return
    if name is None and output is None:
        titles = bundled.titles()
        show({"examples": titles, "default": bundled.DEFAULT}, aligned(titles.items()), as_json)
        if not as_json:
            tell(f"\nTo edit one: gammapair example {bundled.DEFAULT} -o mine.toml")
        return
    name = bundled.DEFAULT if name is None else name
    text = bundled.text_of(name)
    if output is not None:
        write_text(output, text, force)
    shown = text.rstrip() if output is None else f"Wrote {output}"
    show({"name": name.strip().lower(), "toml": text, "output": output}, shown, as_json)
