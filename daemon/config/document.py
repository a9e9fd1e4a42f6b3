"""YAML to plain data that remembers each key's line.

Every scalar stays text until the schema says what it is, so `21:00`, `NO` and `007` mean what
they look like. Messages never quote the file, which may hold secrets.
"""

import os
import re
from contextlib import suppress
from itertools import accumulate
from pathlib import Path

import yaml

from connectors.errors import InputError
from connectors.files.tables.text import read_text
from connectors.settings import Key

_MAX_BYTES = 32 * 2**20
_MAX_NODES = 2_000_000
_MAX_DEPTH = 30
_LARGE_CHARACTERS = 30_000
_NESTING: dict[type, int] = {yaml.MappingStartEvent: 1, yaml.SequenceStartEvent: 1}
_NESTING |= {yaml.MappingEndEvent: -1, yaml.SequenceEndEvent: -1}
_NULL, _MERGE = "tag:yaml.org,2002:null", "tag:yaml.org,2002:merge"
_VARIABLE = re.compile(r"\$(\$?)\{([A-Za-z_]\w*)\}")


class Document:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lines: dict[Key, int] = {}
        self._nodes = 0
        try:
            root = _compose(read_text(path, _MAX_BYTES))
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error) from None
        except (yaml.YAMLError, RecursionError):
            raise InputError(f"{path}: not YAML: a control character, or too deep") from None
        self.data = (self._convert(root, ()) if root else None) or {}

    def describe(self, key: Key, cause: str) -> str:
        """`file:line: key: cause`. A missing key is reported at its nearest parent."""
        line = next(
            (self._lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in self._lines), 1
        )
        name = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key)
        return f"{self.path}:{line}: {name.lstrip('.') or 'top level'}: {cause}"

    def _syntax_error(self, error: yaml.MarkedYAMLError) -> InputError:
        mark = error.problem_mark
        cause = re.sub(r" (['\"])(?!<|\\t).{2,}\1", "", error.problem or "")
        if error.context_mark and mark and error.context_mark.line != mark.line:
            cause += f" ({error.context} from line {error.context_mark.line + 1})"
        return InputError(
            f"{self.path}:{mark.line + 1 if mark else 1}: not valid YAML: {cause};"
            " indent with spaces, and quote values that hold ${NAME} or punctuation"
        )

    def _convert(self, node: yaml.Node, key: Key) -> object:
        self._nodes += 1
        if self._nodes > _MAX_NODES or len(key) > _MAX_DEPTH:
            raise InputError(self.describe(key[:3], "too large or too deep; check its aliases"))
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, key)
        if isinstance(node, yaml.SequenceNode):
            for index, item in enumerate(node.value):
                self._lines[*key, index] = item.start_mark.line + 1
            return [self._convert(item, (*key, index)) for index, item in enumerate(node.value)]
        if node.tag == _NULL:
            return None
        if not node.tag.startswith("tag:yaml.org,2002:"):
            raise InputError(self.describe(key, "a value that starts with ! needs quotes"))
        return _VARIABLE.sub(lambda match: self._variable(match, key), node.value)

    def _mapping(self, node: yaml.MappingNode, key: Key) -> dict[str, object]:
        merged: dict[str, object] = {}
        own: dict[str, object] = {}
        for name_node, value_node in node.value:
            name, line = name_node.value, name_node.start_mark.line + 1
            if not isinstance(name, str) or (node.flow_style and value_node.value == ""):
                # Often the tail of an unquoted password, so it is not repeated.
                raise InputError(
                    f"{self.path}:{line}: expected 'key: value' at column"
                    f" {name_node.start_mark.column + 1}; quote values that hold a comma"
                )
            if name_node.tag == _MERGE:
                many = isinstance(value_node, yaml.SequenceNode)
                for source in value_node.value if many else [value_node]:
                    values = self._convert(source, (*key, "<<"))
                    if not isinstance(values, dict):
                        raise InputError(f"{self.path}:{line}: << needs a mapping")
                    merged = values | merged
                continue
            if name in own:
                cause = f"repeated on line {line}; keep one"
                raise InputError(self.describe((*key, name), cause))
            self._lines[*key, name] = line
            # An empty section is harmless; an empty `tls:` taken for "off" would not be.
            if key and value_node.tag == _NULL and not value_node.value:
                raise InputError(self.describe((*key, name), "has no value; give one or remove it"))
            own[name] = self._convert(value_node, (*key, name))
        return {name: value for name, value in (merged | own).items() if value is not None}

    def _variable(self, match: re.Match[str], key: Key) -> str:
        escaped, name = match.groups()
        if escaped:
            return match[0][1:]
        if name not in os.environ:
            raise InputError(self.describe(key, f"the environment variable {name} is not set"))
        return os.environ[name]


def _compose(text: str) -> yaml.Node | None:
    """libyaml is ten times as fast, but words errors less well, and can crash on deep nesting."""
    root: yaml.Node | None
    if len(text) > _LARGE_CHARACTERS and yaml.__with_libyaml__:
        with suppress(yaml.YAMLError):
            steps = (_NESTING.get(type(event), 0) for event in yaml.parse(text, yaml.CSafeLoader))
            if all(depth <= _MAX_DEPTH for depth in accumulate(steps)):
                root = yaml.compose(text, Loader=yaml.CSafeLoader)
                return root
    root = yaml.compose(text, Loader=yaml.SafeLoader)
    return root
