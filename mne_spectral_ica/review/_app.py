"""The routes of the server, and whom it answers."""

import json
import os
import re
from collections.abc import Callable, Iterator
from importlib.resources import files
from pathlib import Path
from queue import SimpleQueue
from threading import Thread
from typing import Any

from flask import Flask, Response, abort, request, send_file
from werkzeug.exceptions import HTTPException

from ..study.results import describe_error
from ..study.saved_recordings import BusyError, ChangedError, Corrections, FailedError
from ._folder import Folder

# Any port will do, since a tunnel may end at another.
_THIS_COMPUTER = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?")
_POLICY = "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'"
# The static pages hold their own scripts, which need no connection.
_PAGE_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; "
    "img-src data:; font-src data:; frame-ancestors 'none'"
)
# What the page is told of an error, the most specific first.
_REFUSALS: dict[type[Exception], tuple[str, int]] = {
    ChangedError: ("changed", 409),
    BusyError: ("busy", 409),
    FailedError: ("failed", 409),
    FileNotFoundError: ("missing", 404),
    ValueError: ("invalid", 400),
    TypeError: ("invalid", 400),
    KeyError: ("invalid", 400),
}


def make_app(out: Path) -> Flask:
    """Make the application for one output folder.

    Each question is a POST of JSON, which can hold any name that a file can have.
    """
    app, folder = Flask(__name__), Folder(out)
    app.json.sort_keys = False  # type: ignore[attr-defined]
    app.before_request(_refuse_other_sites)
    app.after_request(_restrict)
    app.register_error_handler(Exception, _describe_refusal)

    @app.get("/")
    def page() -> Response:
        return app.send_static_file("index.html")

    @app.get("/static/<name>.js")
    def script(name: str) -> Response:
        response = app.send_static_file(f"{name}.js")
        response.mimetype = "text/javascript"  # Windows' registry may name another
        return response

    @app.get("/page.css")
    def styles() -> Response:
        sheet = files("mne_spectral_ica.report") / "static" / "page.css"
        return Response(sheet.read_bytes(), mimetype="text/css")

    @app.get("/files/<path:name>")
    def static_page(name: str) -> Response:
        response = send_file(
            folder.page(name), etag=False, download_name=os.path.basename(name)
        )
        response.headers["Content-Security-Policy"] = _PAGE_POLICY
        return response

    @app.post("/api/study")
    def study() -> Any:
        return folder.describe()

    @app.post("/api/recording")
    def recording() -> Any:
        return folder.describe_recording(_asked()["name"])

    @app.post("/api/stamp")
    def stamp() -> Any:
        return folder.stamp(_asked()["name"])

    @app.post("/api/details")
    def details() -> Any:
        return folder.opened(*_version()).details

    @app.post("/api/events")
    def events() -> Any:
        return folder.opened(*_version()).signals().events(triggers=True)

    @app.post("/api/window")
    def window() -> Any:
        asked, signals = _asked(), folder.opened(*_version()).signals()
        names = ("start", "stop", "rows", "columns", "content")
        corrections = Corrections.from_plain(asked["corrections"])
        return signals.window(corrections, *(asked[name] for name in names))

    @app.post("/api/save")
    def save() -> Response:
        asked, (name, stamp) = _asked(), _version()
        saved, wanted = folder.saved(name), Corrections.from_plain(asked["corrections"])
        anyway = asked.get("write_failed") is True
        return _follow(
            lambda tell: saved.correct(
                wanted, based_on=stamp, progress=tell, write_failed=anyway
            )
        )

    @app.post("/api/undo")
    def undo() -> Response:
        name, stamp = _version()
        saved = folder.saved(name)
        return _follow(lambda tell: saved.undo(based_on=stamp, progress=tell))

    @app.post("/api/review")
    def review() -> Any:
        asked = _asked()
        return folder.review(
            *_version(), asked["seen"], asked["decision"], asked["note"]
        )

    return app


def _asked() -> dict[str, Any]:
    return dict(request.get_json())


def _version() -> tuple[str, str]:
    """Return the recording's name, and the stamp of the outputs that the page shows."""
    if not (stamp := _asked()["stamp"]):
        raise ValueError("This recording has no outputs. Clean it first.")
    return _asked()["name"], stamp


def _refuse_other_sites() -> None:
    """Answer only this application's own page, and an address that a person opens."""
    headers = request.headers
    # Another site can point its own name at this computer, but cannot hide that name.
    if not _THIS_COMPUTER.fullmatch(host := headers.get("Host", "")):
        abort(403, "Open the review at 127.0.0.1 or localhost.")
    own = f"http://{host}"
    if (
        headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
        or headers.get("Origin", own) != own
        or not headers.get("Referer", f"{own}/").startswith(f"{own}/")
    ):
        abort(403, "Another site may not use the review. Type or paste its address.")


def _restrict(response: Response) -> Response:
    response.headers.setdefault("Content-Security-Policy", _POLICY)
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Cross-Origin-Resource-Policy"] = "same-origin"
    response.headers["Cache-Control"] = "no-store"
    return response


def _describe_refusal(error: Exception) -> tuple[dict[str, Any], int]:
    if isinstance(error, HTTPException):
        return {"error": error.description, "kind": "invalid"}, error.code or 500
    known = (found for kind, found in _REFUSALS.items() if isinstance(error, kind))
    kind, status = next(known, ("error", 500))
    return {"error": describe_error(error), "kind": kind}, status


def _follow(work: Callable[[Callable[[str, float], None]], Any]) -> Response:
    """Answer with a line for each stage of a cleaning, which outlives a closed tab."""
    lines: SimpleQueue[dict[str, Any]] = SimpleQueue()

    def run() -> None:
        try:
            result = work(
                lambda words, share: lines.put({"words": words, "share": share})
            )
            lines.put({"done": True, "verdict": result.verdict})
        except Exception as error:
            lines.put(_describe_refusal(error)[0])

    def stream() -> Iterator[str]:
        while "words" in (line := lines.get()):
            yield json.dumps(line) + "\n"
        yield json.dumps(line) + "\n"

    Thread(target=run, daemon=False).start()
    return Response(stream(), mimetype="application/x-ndjson")
