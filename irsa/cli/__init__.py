"""The `irsa` command. Results go to standard output, and all else to standard error.

This module parses the command line, and turns each mistake into one line and an exit status.

- `commands`: what each command does, and which arguments it takes.
- `options`: the arguments' help, and the readers of DIST and of the loads.
- `teaching`: `irsa teach`.
- `make`: `irsa make`, which the Makefiles call.
"""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import irsa
from irsa.base import checks
from irsa.cli.commands import COMMANDS
from irsa.cli.options import POSITIONAL, flag, keywords

# Exit statuses. A shell reports a signal as 128 plus its number, and we follow it.
FAILED = 1
BAD_VALUE = 2
INTERRUPTED = 130  # SIGINT
PIPE_CLOSED = 141  # SIGPIPE


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **options)
        self._negative_number_matcher = re.compile(r"-[\d.]")  # -3dB is a value, not an option

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see {self.prog} --help")


def _parser() -> _Parser:
    parser = _Parser(prog="irsa", description="Irregular repetition slotted ALOHA with capture.")
    parser.add_argument("--version", action="version", version=irsa.__version__)
    commands = parser.add_subparsers(required=True)
    for command, names in COMMANDS.items():
        summary = command.__doc__
        subparser = commands.add_parser(command.__name__, help=summary, description=summary)
        subparser.set_defaults(command=command)
        for name in names:
            subparser.add_argument(flag(name), **keywords(command.__name__, name))
    return parser


def _not_understood(word: str, flags: list[str]) -> ValueError:
    if word.startswith("-"):
        hint = checks.suggestion(word.partition("=")[0], flags or ["--help"])
    else:
        hint = "put a polynomial or path with spaces in quotes"
    return ValueError(f"{checks.shown(word)} is not understood; {hint}")


def _warn_of_repeats(arguments: Sequence[str], flags: list[str]) -> None:
    typed = [word.partition("=")[0] for word in arguments]
    for name in flags:
        if typed.count(name) > 1:
            checks.warn(f"{name} is given more than once; all but the last are unused")


def _run(arguments: Sequence[str] | None) -> None:
    if arguments is None:
        arguments = sys.argv[1:]
    given, unknown = _parser().parse_known_args(arguments)
    flags = [flag(name) for name in COMMANDS[given.command] if name not in POSITIONAL]
    if unknown:
        raise _not_understood(unknown[0], flags)
    _warn_of_repeats(arguments, flags)
    given.command(vars(given))
    sys.stdout.flush()


def _say(kind: str, message: object) -> None:
    one_line = " ".join(str(message).splitlines())
    print(f"irsa: {kind}: {one_line}", file=sys.stderr)


def politely(work: Callable[[], None]) -> int:
    """Do the work and return its exit status, with one line for each mistake or warning."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a Windows code page lacks most symbols
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            work()
    except KeyboardInterrupt:
        _say("stopped", "interrupted")
        return INTERRUPTED
    except BrokenPipeError:  # a reader such as head has seen enough
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, sys.stdout.fileno())  # or Python's last flush would fail too
        return PIPE_CLOSED
    except MemoryError:
        _say("error", "out of memory; use fewer slots, lower loads or fewer workers")
        return FAILED
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        return FAILED
    except RuntimeError as error:
        _say("error", error)
        return FAILED
    except (TypeError, ValueError) as error:
        _say("error", error)
        return BAD_VALUE
    return 0


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    return politely(lambda: _run(arguments))
