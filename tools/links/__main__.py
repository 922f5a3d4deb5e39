"""`python -m tools.links --help`"""

import typer

from tools.command import run_command
from tools.links.compare import compare
from tools.links.hour import hour
from tools.links.loopback import loopback
from tools.links.relay import relay
from tools.links.serial import serial

app = typer.Typer(add_completion=False, no_args_is_help=True, help="Measures calls, and prints Markdown.")
for command in (compare, hour, loopback, relay, serial):
    app.command()(command)

if __name__ == "__main__":
    run_command(app)
