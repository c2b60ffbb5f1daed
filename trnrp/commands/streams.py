"""Standard output and error that can fail: a full disk, a closed pipe, or no stream at all."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO, cast


class OutputError(Exception):
    """Results could not be printed. No OSError, since argparse and rich would each deal with that."""

    def __init__(self, cause: OSError) -> None:
        super().__init__(cause.strerror)
        self.broken_pipe = isinstance(cause, BrokenPipeError)


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Inside, a failure of standard output raises OutputError. One of standard error loses only the notes."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a console that lacks a name's letters
    with ExitStack() as stack:
        out, err = (
            stream or stack.enter_context(open(os.devnull, "w", errors="ignore"))
            for stream in (sys.stdout, sys.stderr)
        )
        stack.enter_context(redirect_stdout(cast(TextIO, _Guarded(out, essential=True))))
        stack.enter_context(redirect_stderr(cast(TextIO, _Guarded(err, essential=False))))
        yield


class _Guarded:
    def __init__(self, stream: Any, essential: bool) -> None:
        self._stream, self._essential = stream, essential

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._watching():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._watching():
            self._stream.flush()

    @contextmanager
    def _watching(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())  # or the flush at exit fails again
            if self._essential:
                raise OutputError(error) from None
