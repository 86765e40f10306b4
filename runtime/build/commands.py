"""Runs a build tool so that Ctrl-C stops it, and its failure reads as a BuildError."""

import os
import shlex
import signal
import subprocess
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from ..support.errors import BuildError

_SHOWN_CHARACTERS = 4000
_groups: dict[threading.Thread, int] = {}  # The process group of the tool that each is running.


class ToolRefused(BuildError):
    """A tool ran to its end and reported an error, rather than being killed."""


def run(command: Sequence[str], folder: Path, variables: Mapping[str, str] | None = None) -> str:
    """Runs a command in a folder, and returns what it printed."""
    # A compiler starts children, which one signal reaches only as a group. A user's threads never
    # see KeyboardInterrupt, so their tools stay in the group that the terminal signals.
    thread = threading.current_thread()
    own_group = thread is threading.main_thread() or thread.daemon
    try:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env={**(variables or {}), **os.environ, "TMPDIR": str(folder)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            process_group=0 if own_group else None,
        )
    except OSError as error:
        raise ToolRefused(f"Could not start {command[0]}: {error.strerror}.") from error
    with process:
        try:
            _groups[thread] = process.pid
            output = process.communicate()[0]
        except BaseException:
            stop_tool_of(thread)
            raise
        finally:
            _groups.pop(thread, None)
    if process.returncode < 0:
        raise BuildError(
            f"{command[0]} was stopped by signal {-process.returncode}. "
            "If memory ran out, free some and try again."
        )
    if process.returncode > 0:
        raise ToolRefused(
            f"This command failed:\n  {shlex.join(command)}\n{output[:_SHOWN_CHARACTERS].rstrip()}"
        )
    return output


def stop_tool_of(thread: threading.Thread) -> None:
    with suppress(KeyError, ProcessLookupError):
        os.killpg(_groups[thread], signal.SIGKILL)
