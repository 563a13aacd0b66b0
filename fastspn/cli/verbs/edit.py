"""fastspn edit"""

import threading
import webbrowser
from contextlib import suppress
from pathlib import Path

import click

from fastspn.cli.options import reading_options
from fastspn.cli.output import print_line


@click.command("edit")
@click.argument("file", required=False, type=click.Path(dir_okay=False, path_type=Path))
@click.option("--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="Default: any free port.")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
@reading_options
def command(file: Path | None, port: int, no_browser: bool, **reading: str | None) -> None:
    """Draw, play and analyse a net in the browser.

    The editor can open and save FILE, and what is in or below the current folder.
    """
    from fastspn.editor.actions import Actions
    from fastspn.editor.server import Server

    with Server(Actions(Path.cwd(), file, **reading), port) as server, suppress(KeyboardInterrupt):
        print_line(f"The editor is at {server.url}")
        if file and not file.exists():
            print_line(f"{file} does not exist yet.")
        print_line("Press Ctrl-C to stop it.")
        if not no_browser:
            # Some browsers return only when they are closed.
            threading.Thread(target=webbrowser.open, args=(server.url,), daemon=True).start()
        server.serve_forever()
