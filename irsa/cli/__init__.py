"""The `irsa` command. Results go to standard output, and all else to standard error."""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import irsa
from irsa.cli.commands import COMMANDS
from irsa.cli.options import ARGUMENTS, flag
from irsa.model import checks


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **options)
        self._negative_number_matcher = re.compile(r"-[\d.]")  # -3dB is a value, not an option

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see {self.prog} --help")


def _run(arguments: Sequence[str] | None) -> None:
    parser = _Parser(prog="irsa", description="Irregular repetition slotted ALOHA with capture.")
    parser.add_argument("--version", action="version", version=irsa.__version__)
    commands = parser.add_subparsers(required=True)
    for command, names in COMMANDS.items():
        sub = commands.add_parser(
            command.__name__, help=command.__doc__, description=command.__doc__
        )
        sub.set_defaults(command=command)
        for name in names:
            sub.add_argument(flag(name), **ARGUMENTS[name])
    given, unknown = parser.parse_known_args(arguments)
    flags = [flag(name) for name in COMMANDS[given.command] if flag(name) != name]
    for word in unknown:
        hint = checks.suggestion(word.partition("=")[0], flags or ["--help"])
        hint = hint if word.startswith("-") else "put a polynomial or path with spaces in quotes"
        raise ValueError(f"{checks.shown(word)} is not understood; {hint}")
    typed = [word.partition("=")[0] for word in (sys.argv[1:] if arguments is None else arguments)]
    for twice in (name for name in flags if typed.count(name) > 1):
        checks.warn(f"{twice} is given more than once; all but the last are unused")
    given.command(vars(given))
    sys.stdout.flush()


def politely(work: Callable[[], None]) -> int:
    """Do the work and return its exit status, with one line for each mistake or warning."""

    def say(kind: str, message: object) -> None:
        print(f"irsa: {kind}: {' '.join(str(message).splitlines())}", file=sys.stderr)

    if isinstance(sys.stdout, io.TextIOWrapper):  # a Windows code page lacks most symbols
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say("warning", message)
            work()
    except KeyboardInterrupt:
        say("stopped", "interrupted")
        return 130
    except BrokenPipeError:  # a reader such as head has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except MemoryError:
        say("error", "out of memory; use fewer slots, lower loads or fewer workers")
        return 1
    except OSError as error:
        say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        return 1
    except (TypeError, ValueError, RuntimeError) as error:
        say("error", error)
        return 1 if isinstance(error, RuntimeError) else 2
    return 0


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    return politely(lambda: _run(arguments))
