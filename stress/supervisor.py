"""Running work in a child process, so that a hang or a crash in C++ is reported by name."""

import faulthandler
import multiprocessing
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection

Announce = Callable[[str], None]


def _child(work: Callable[[Announce], bool], pipe: Connection) -> None:
    faulthandler.enable()
    sys.exit(0 if work(pipe.send) else 1)


def supervise(work: Callable[[Announce], bool], timeout: float) -> bool:
    """Return whether `work` returns True. It announces each step, which has `timeout` seconds."""
    ours, theirs = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.Process(target=_child, args=(work, theirs), daemon=True)
    child.start()
    theirs.close()
    step = "the start"
    try:
        while ours.poll(timeout):
            step = ours.recv()
    except EOFError:
        child.join()
        if child.exitcode not in (0, 1):
            print(f"CRASH (status {child.exitcode}) in {step}", file=sys.stderr)
        return child.exitcode == 0
    child.kill()
    child.join()
    print(f"HANG (over {timeout:g} s) in {step}", file=sys.stderr)
    return False
