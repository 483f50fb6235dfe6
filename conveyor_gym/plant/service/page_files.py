"""Serves the driver's page, so that a browser fetches its two dozen parts only once.

The parts lie in a folder that is named by a hash of them all, which is the page's *edition*. A
browser may keep them for good. It asks again only for the page itself, which names the edition.
"""

import functools
import hashlib
from importlib import resources
from pathlib import PurePath

from fastapi import APIRouter, HTTPException, Response

# Python would ask Windows' registry for these, where they are often wrong.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_SAFETY_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}
_ASK_AGAIN = {"Cache-Control": "no-cache"}
_KEEP_FOR_A_YEAR = {"Cache-Control": "max-age=31536000, immutable"}

router = APIRouter(include_in_schema=False)


@router.api_route("/", methods=["GET", "HEAD"])
async def page() -> Response:
    """Serves the page, with links to the parts of this edition."""
    html = _read_files()["index.html"].replace(b'="page/', f'="page/{_edition()}/'.encode())
    return Response(html, headers=_SAFETY_HEADERS | _ASK_AGAIN, media_type=_MEDIA_TYPES[".html"])


@router.get("/page/{edition}/{name}")
async def part(edition: str, name: str) -> Response:
    """Serves a script or a style sheet. A page of another edition gets none, and loads again."""
    content = _read_files().get(name)
    if content is None or edition != _edition():
        raise HTTPException(404, "The page has no such file.")
    media_type = _MEDIA_TYPES[PurePath(name).suffix]
    return Response(content, headers=_SAFETY_HEADERS | _KEEP_FOR_A_YEAR, media_type=media_type)


@functools.cache
def _read_files() -> dict[str, bytes]:
    return {
        file.name: file.read_bytes()
        for file in resources.files("conveyor_gym.plant.service.page").iterdir()
        if PurePath(file.name).suffix in _MEDIA_TYPES
    }


@functools.cache
def _edition() -> str:
    everything = repr(sorted(_read_files().items()))
    return hashlib.sha256(everything.encode()).hexdigest()[:16]
