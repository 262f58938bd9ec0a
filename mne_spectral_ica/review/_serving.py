"""The command ``review``: a server on this computer, and a browser for it."""

import errno
import logging
import os
import socket
import webbrowser
from contextlib import suppress
from pathlib import Path
from threading import Thread

from .._choices import PROGRAM
from .._logging import log_level
from ..study.saved_recordings import list_recordings

_LOOPBACK, _USUAL_PORT = "127.0.0.1", 8642
_THREADS = 8  # a save holds one for as long as it runs


def serve(out: Path, port: int | None = None, browser: bool = True) -> None:
    """Serve the review of an output folder until the user interrupts it.

    Parameters
    ----------
    out : pathlib.Path
        The folder, as an absolute path.
    port : int | None
        0 takes any free port. ``None`` takes the usual one if it is free.
    browser : bool
        Whether to open the address.
    """
    try:
        import waitress

        from ._app import make_app
    except ModuleNotFoundError as error:
        raise ImportError(
            f"The review needs the package {error.name}. Install the [review] extra: "
            f'in your copy of the {PROGRAM} repository, run pip install ".[review]"'
        ) from error
    if not list_recordings(out):
        raise ValueError(f"{out} holds no cleaned recording. Name the --out of clean.")
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    with _listen(port) as listener, log_level("error"):
        server = waitress.create_server(
            make_app(out), sockets=[listener], threads=_THREADS
        )
        address = f"http://{_LOOPBACK}:{listener.getsockname()[1]}/"
        with suppress(KeyboardInterrupt):  # a save that is under way still ends
            print(f"The review is at {address}\nPress Ctrl+C to stop it.", flush=True)
            if browser:  # a browser in the terminal would not return
                Thread(target=webbrowser.open, args=[address], daemon=True).start()
            server.run()


def _listen(port: int | None) -> socket.socket:
    if port is not None and not 0 <= port < 2**16:
        raise ValueError(f"--port must be from 0 to 65535, got {port}.")
    try:
        return socket.create_server((_LOOPBACK, _USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listen(0)
        why = (
            "it is in use"
            if error.errno == errno.EADDRINUSE
            else os.strerror(error.errno or 0)
        )
        raise ValueError(
            f"Port {port} cannot be used: {why}. --port 0 takes a free one."
        ) from error
