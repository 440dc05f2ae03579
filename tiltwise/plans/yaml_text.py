"""Reading YAML as its author meant it.

PyYAML follows YAML 1.1, where an arm named `No` is false, `010` is 8, `1e-3` is text, and a key
given twice silently keeps its last value. Here only plain decimals are numbers, only true and false
are truth values, and a repeated key is refused. A no-break space, as word processors and web pages
leave them, is a space wherever YAML needs one.
"""

import re
from collections import Counter
from typing import Any

import yaml

from tiltwise.data.reading.formats.text import decoded
from tiltwise.problems import Refusal

_MOST_VALUES = 1_000_000  # an alias counts each time that it is used
_TAG = "tag:yaml.org,2002:"
_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]*)",
    "float": r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?",
    "merge": r"<<",
}
_ODD_SPACES = "\u00a0\u2000-\u200a\u202f\u205f\u3000"
# Those in an indent, beside punctuation or at the end of a line. Any within a name are kept.
_LAYOUT = re.compile(
    rf"(?m)^[- {_ODD_SPACES}]+|[:,\[{{][ {_ODD_SPACES}]+"
    rf"|(?<![ {_ODD_SPACES}])[ {_ODD_SPACES}]+(?=[:,\]}}#\r]|$)"
)


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers = {  # noqa: RUF012
        None: [(_TAG + tag, re.compile(rf"(?:{form})\Z")) for tag, form in _SCALARS.items()]
    }

    def compose_scalar_node(self, anchor: Any) -> yaml.ScalarNode:
        node = super().compose_scalar_node(anchor)
        if re.search("[\0\ud800-\udfff]", node.value):
            problem = "an escape such as \\0 is no character. Put a Windows path in single quotes"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)
        return node

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        keys = [key for key, _ in node.value if isinstance(key, yaml.ScalarNode)]
        counts = Counter(key.value for key in keys)
        for key in reversed(keys):
            if counts[key.value] > 1:
                problem = f"'{key.value}' is given twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
        return node


def load_yaml(content: bytes) -> Any:
    text = _LAYOUT.sub(lambda run: re.sub(f"[{_ODD_SPACES}]", " ", run[0]), str(decoded(content)))
    try:
        document = yaml.load(text, _Loader)
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        detail = f"The plan cannot be read at line {line}: it has a control character."
        raise Refusal("", "not_yaml", detail) from None
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        place = f" at line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        raise Refusal("", "not_yaml", f"The plan cannot be read{place}: {error.problem}.") from None
    except (yaml.YAMLError, ValueError, RecursionError):
        raise Refusal("", "not_yaml", "The plan is not YAML text.") from None
    waiting = [document]
    for _ in range(_MOST_VALUES):
        if not waiting:
            return document
        if isinstance(value := waiting.pop(), dict | list):
            waiting += value.values() if isinstance(value, dict) else value
        if len(waiting) > _MOST_VALUES:
            break
    raise Refusal("", "too_large", f"A plan may hold at most {_MOST_VALUES:,} values.")
