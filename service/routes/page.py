"""The page at the service's root, and the list of methods that it builds its forms from."""

from pathlib import Path

from fastapi import APIRouter, HTTPException, Response

from service.routes import methods, words
from tiltwise.analysis.registry import all_methods

router = APIRouter()
router.include_router(methods.router)
router.include_router(words.router)

_WEB = Path(__file__).parent.parent / "web"
_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_ASSETS = {
    path.relative_to(_WEB).as_posix(): path
    for path in _WEB.rglob("*")
    if path.suffix in _MEDIA_TYPES
}
_HEADERS = {
    # Only our own files run, and the browser refuses to parse any string as markup.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'; trusted-types 'none'"
    ),
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",  # or an upgrade could mix old modules with new
}


@router.get("/", include_in_schema=False)
def get_page() -> Response:
    return Response((_WEB / "index.html").read_bytes(), headers=_HEADERS, media_type="text/html")


@router.get("/assets/methods/{name}/form.js", include_in_schema=False)
def get_form(name: str) -> Response:
    """A method without a form of its own gets fields made from its settings' schema."""
    if not (method := all_methods().get(name)):
        raise HTTPException(404)
    path = method.folder / "form.js"
    content = path.read_bytes() if path.exists() else b"export default {};\n"
    return Response(content, headers=_HEADERS, media_type=_MEDIA_TYPES[".js"])


@router.get("/assets/{name:path}", include_in_schema=False)
def get_asset(name: str) -> Response:
    if not (path := _ASSETS.get(name)):
        raise HTTPException(404)
    return Response(path.read_bytes(), headers=_HEADERS, media_type=_MEDIA_TYPES[path.suffix])
