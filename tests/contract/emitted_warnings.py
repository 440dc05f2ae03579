"""Finds, in the source, the code of every warning that the product can give.

A warning is a `Notice`. Its code is written where it is made, or in a call of a helper that takes
a `code` and makes one. Nothing here depends on the file that a warning is in.
"""

import ast
import re

from tests.support.helpers import ROOT

PACKAGES = ("tiltwise", "api_schemas", "storage", "worker", "service")
_LIKE_A_CODE = re.compile(r"[a-z]+(_[a-z]+)+")


def product_sources():
    paths = (path for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    return {str(path.relative_to(ROOT)): path.read_text(encoding="utf-8") for path in paths}


def emitted_codes(sources):
    """sources : each file's name to its text."""
    modules = {name: ast.parse(text) for name, text in sources.items()}
    helpers = [node for module in modules.values() for node in ast.walk(module) if _is_helper(node)]
    makers = {"Notice": []} | {helper.name: _parameters(helper) for helper in helpers}
    passed_on = {node for helper in helpers for node in ast.walk(helper) if _is_code(node)}

    codes = {text for helper in helpers for text in _default_code(helper)}
    for name, module in modules.items():
        for code in _codes_given(module, makers):
            if isinstance(code, ast.Constant):
                codes.add(code.value)
            elif code not in passed_on and not _is_copied(code):
                listed = set(_listed_codes(module))
                rewords_others = any(map(_is_copied, ast.walk(module)))
                assert listed or rewords_others, f"{name}:{code.lineno}: no code found."
                codes |= listed
    return codes


def _called(node):
    """The name of the function or method, if this is a call. Python's own `warn` is not ours."""
    match node:
        case ast.Call(func=ast.Attribute(value=ast.Name(id="warnings"))):
            return None
        case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name)):
            return name
    return None


def _parameters(function):
    return [each.arg for each in function.args.args if each.arg != "self"]


def _is_helper(node):
    return (
        isinstance(node, ast.FunctionDef)
        and "code" in [each.arg for each in node.args.args + node.args.kwonlyargs]
        and any(_called(inner) == "Notice" for inner in ast.walk(node))
    )


def _is_code(node):
    return isinstance(node, ast.Name) and node.id == "code"


def _is_copied(node):
    """Whether it is the code of a warning that was made elsewhere."""
    return isinstance(node, ast.Attribute) and node.attr == "code"


def _default_code(helper):
    given = helper.args
    defaults = [
        *zip(reversed(given.args), reversed(given.defaults), strict=False),
        *zip(given.kwonlyargs, given.kw_defaults, strict=True),
    ]
    return [value.value for parameter, value in defaults if parameter.arg == "code" and value]


def _codes_given(module, makers):
    """The expression for `code` in each call that makes a warning."""
    for node in ast.walk(module):
        if (name := _called(node)) in makers:
            arguments = dict(zip(makers[name], node.args, strict=False))
            arguments |= {keyword.arg: keyword.value for keyword in node.keywords}
            if "code" in arguments:
                yield arguments["code"]


def _listed_codes(module):
    """Where a code is a variable, its values are the module's strings that could reach it."""
    for node in ast.walk(module):
        match node:
            case ast.Tuple(elts=values) | ast.Dict(keys=values):
                candidates = values
            case ast.Assign(value=value):
                candidates = [value]
            case ast.IfExp(body=one, orelse=other):
                candidates = [one, other]
            case _:
                candidates = []
        for each in candidates:
            if isinstance(each, ast.Constant) and _LIKE_A_CODE.fullmatch(str(each.value)):
                yield each.value
