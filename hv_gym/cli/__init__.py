"""The ``hv-gym`` command.

Each subcommand is a function whose parameters are its flags, and whose docstring is its help. It
imports the library only when it runs, so that ``hv-gym --help`` need not wait for Numba or torch.
"""

import io
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from hv_gym.base.errors import InputError, Notice
from hv_gym.base.progress import ALWAYS_SHOWN
from hv_gym.base.text import printable, quote
from hv_gym.base.version import __version__
from hv_gym.cli import advise, describing, fitting, scoring, sweep, train
from hv_gym.cli.output import EXIT_BAD_INPUT, CheckedOutput, OutputError, print_to_stderr

_EXIT_BROKEN_PIPE = 1  # Typer exits with this code too.


class _Commands(TyperGroup):
    """The subcommands, which a user's policy cannot end as if they were done."""

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except SystemExit as error:  # The commands themselves raise `typer.Exit`.
            argument = "" if error.code is None else quote(error.code)
            raise InputError(
                f"a policy or its file called sys.exit({argument}) before the command was done"
            ) from None


app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("list")(describing.list_built_ins)
app.command()(describing.solve)
app.command()(scoring.compare)
app.command()(scoring.tradeoff)
app.command()(train.train)
app.command()(fitting.fit)
app.command()(fitting.convert)
app.command()(sweep.sweep)
app.command()(advise.advise)
app.command()(fitting.backtest)
app.command()(scoring.benchmark)


@app.callback(invoke_without_command=True)
def _before_any_command(
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Active hypothesis testing: solve a problem, compare policies, train agents, get advice."""
    if version:
        print(f"hv-gym {__version__}")
        raise typer.Exit


def main() -> None:
    """Run the command. Bad input or an output that fails gives one message and the exit code 2."""
    # A name that the terminal's encoding cannot hold is spelt out, and causes no error.
    for stream in (sys.stdin, sys.stdout):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")

    progress_token = ALWAYS_SHOWN.set(True)
    try:
        with _checked_streams(), _warnings_as_notes():
            _run_command()
    finally:
        ALWAYS_SHOWN.reset(progress_token)


def _run_command() -> None:
    try:
        # On Windows, Typer would replace an argument such as ? with the names of files.
        app(prog_name="hv-gym", windows_expand_args=False)
    except InputError as error:
        print_to_stderr(f"Error: {error}")
        sys.exit(EXIT_BAD_INPUT)
    except OutputError as error:
        if isinstance(error.__cause__, BrokenPipeError):  # A reader such as `head` has had enough.
            sys.exit(_EXIT_BROKEN_PIPE)
        print_to_stderr(f"Error: standard output could not be written: {error}")
        sys.exit(EXIT_BAD_INPUT)


@contextmanager
def _checked_streams() -> Iterator[None]:
    """Check all that the block prints, and keep its notes out of the result."""
    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(CheckedOutput(sys.stdout)))
        if sys.stderr is None:  # It is closed, and `print` would use standard output instead.
            nowhere = stack.enter_context(Path(os.devnull).open("w", encoding="utf-8"))
            stack.enter_context(redirect_stderr(nowhere))
        yield


@contextmanager
def _warnings_as_notes() -> Iterator[None]:
    """Print each warning in the block once, as a line that begins with "Note:"."""
    printed_texts = set()

    def print_note(message: Warning | str, *_: Any, **__: Any) -> None:
        text = str(message)
        if text not in printed_texts:
            printed_texts.add(text)
            print_to_stderr(f"Note: {printable(text)}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", Notice)
        warnings.showwarning = print_note
        yield
