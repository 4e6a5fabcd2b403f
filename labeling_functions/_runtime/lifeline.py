"""Worker processes that end when this one does, even if it is killed and they are busy."""

import os
import subprocess
import sys

# The pipe closes however this process ends. A thread in each worker could not act while an LF holds the GIL.
_WATCH = "import os, signal; os.read(0, 1); os.killpg(0, signal.SIGKILL)"


class Lifeline:
    """A process group for workers and whatever they start. `group` is None where the system has no such thing."""

    def __init__(self) -> None:
        self._watcher, self._owner = None, os.getpid()
        if hasattr(os, "killpg"):
            command = [sys.executable, "-I", "-S", "-c", _WATCH]
            quiet = subprocess.DEVNULL
            self._watcher = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, process_group=0
            )
        self.group = self._watcher.pid if self._watcher else None

    def cut(self) -> None:
        """End all in the group."""
        if self._watcher and self._owner == os.getpid():  # And not a fork of it.
            self._watcher.communicate(b".")


def join(group: int | None) -> None:
    """For a worker. It fails if the group has ended, and then so does the worker."""
    if group is not None:
        os.setpgid(0, group)
