"""Ending any command that fails with a plain message and an exit status, and no traceback."""

import warnings
from typing import Any, NoReturn

import typer
from typer.core import TyperGroup

from ammocoete.cli.terminal import say
from ammocoete.core.errors import InputError, ModelWarning, WriteError
from ammocoete.tables.inputs import logging_inputs

_BAD_INPUT = 2
_FAILED = 1
_MOST_FAULTS = 200
# What to do about memory, for a command that has this option.
_SAVES_MEMORY = {
    "--max-agents": "lower --max-agents",
    "--draws": "take fewer --draws",
    "--jobs": "use fewer --jobs",
    "--outlet": "take part of the river with --outlet",
}


class Commands(TyperGroup):
    """A group of commands. Bad input ends one with status 2, and a lack of disk or memory with 1."""

    def invoke(self, ctx: Any) -> Any:
        try:
            with warnings.catch_warnings(), logging_inputs():
                warnings.simplefilter("ignore", ModelWarning)  # commands print these as notes
                return super().invoke(ctx)
        except InputError as error:
            message = str(InputError(*error.faults[:_MOST_FAULTS]))
            if (more := len(error.faults) - _MOST_FAULTS) > 0:
                message += f"\n... and {more:,} more."
            _fail(message, _BAD_INPUT)
        except MemoryError:
            command = self.commands[ctx.invoked_subcommand]
            flags = {flag for parameter in command.params for flag in parameter.opts}
            _fail(_out_of_memory(flags), _FAILED)
        except WriteError as error:
            _fail(str(error), _FAILED)
        except OSError as error:
            if error.filename is None and not error.strerror:
                raise
            _fail(str(error), _FAILED)


def _fail(message: str, status: int) -> NoReturn:
    say(f"Error: {message}", stderr=True)
    raise typer.Exit(status) from None


def _out_of_memory(flags: set[str]) -> str:
    """Return the message for running out of memory, in a command that has these flags."""
    cures = [cure for flag, cure in _SAVES_MEMORY.items() if flag in flags]
    return f"out of memory. Close other programs, or {', or '.join(cures or ['split the input'])}."
