"""The `lassocv-fast` command. Results go to standard output, and all else to standard error."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from typing import TextIO

from .messages import in_flags
from .parser import make_parser

BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    arguments = make_parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every console can print λ
    try:
        with warnings.catch_warnings():
            say_once = cache(say)
            warnings.showwarning = lambda message, *_: say_once(f"warning: {in_flags(message)}")
            # Each command is imported when it runs, so that --help is quick.
            import_module(f".{arguments.command.replace('-', '_')}", __name__).run(arguments)
            sys.stdout.flush()
    except BrokenPipeError:
        _discard(sys.stdout)
        return BROKEN_PIPE
    except (ValueError, OSError, ImportError, MemoryError) as error:
        say(f"error: {in_flags(error) or type(error).__name__}")
        return BAD_INPUT
    except KeyboardInterrupt:
        say("interrupted")
        return INTERRUPTED
    return 0


def say(message: str) -> None:
    """Print on standard error. The work goes on if nobody reads that any more."""
    try:
        print(f"lassocv-fast: {message}", file=sys.stderr)
    except BrokenPipeError:
        _discard(sys.stderr)


def _discard(stream: TextIO) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
