"""The ``hv-gym`` command: thin functions over the library, which each imports only when it runs."""

import io
import sys
import warnings
from typing import Annotated, Any

import typer

from hv_gym.base.errors import InputError, Notice
from hv_gym.base.progress import ALWAYS_SHOWN
from hv_gym.base.text import printable
from hv_gym.base.version import __version__
from hv_gym.cli import advise, backtest, benchmark, compare, problems, solve, sweep, train
from hv_gym.cli.options import say

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("list")(solve.list_everything)
app.command()(solve.solve)
app.command()(compare.compare)
app.command()(train.train)
app.command()(problems.fit)
app.command()(problems.convert)
app.command()(sweep.sweep)
app.command()(advise.advise)
app.command()(backtest.backtest)
app.command()(benchmark.benchmark)


@app.callback(invoke_without_command=True)
def _root(
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Active hypothesis testing: solve a problem, compare policies, train agents, get advice."""
    if version:
        print(f"hv-gym {__version__}")
        raise typer.Exit


def main() -> None:
    """Run the command. Bad input gives one message and the exit code 2."""
    for stream in (sys.stdin, sys.stdout):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    shown = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            say(f"Note: {printable(str(message))}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", Notice)
        warnings.showwarning = show
        before = ALWAYS_SHOWN.set(True)
        try:
            app(prog_name="hv-gym")
        except InputError as error:
            say(f"Error: {error}")
            sys.exit(2)
        finally:
            ALWAYS_SHOWN.reset(before)
