"""From YAML text, or from Python data, to nodes.

The nodes are built from the parser's events. No constructor runs, so a tag cannot make an object, and a
design that passes a limit is refused at that point, with the rest unread.
"""

import io
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.tag import Tag

from simstudy.design import limits
from simstudy.design.node import DesignError, Frame, Node, parse_number
from simstudy.errors import suggest
from simstudy.reading.formats.frames import as_frame
from simstudy.reading.phrases import quoted

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_SCALAR_TAGS = {f"tag:yaml.org,2002:{kind}": kind for kind in ("str", "int", "float", "bool", "null")}
_TEXT_TAG = Tag(suffix="tag:yaml.org,2002:str")  # the emitter asks for one, but does not write it
_TAB_WIDTHS = (2, 4, 8)


class _NotYaml(DesignError):
    pass


def read_yaml(text: str, origin: str) -> Node:
    # Text copied from a page or a word processor brings no-break spaces along.
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    if not re.search(r"^[ -]*\t[ \t]*[^\s#]", text, re.MULTILINE):
        return _parse(text.replace("\t", " "), origin)
    readings, refusals = [], []
    for width in _TAB_WIDTHS:
        try:
            readings.append(_parse(_untabbed(text, width), origin))
        except _NotYaml as refusal:
            refusals.append(refusal)
    if not readings:
        raise DesignError(f"{refusals[0]} The file is indented with tabs: replace them with spaces.")
    if any(_words(reading.plain()) != _words(readings[0].plain()) for reading in readings):
        line = text.count("\n", 0, text.index("\t")) + 1
        raise DesignError(f"{origin}, line {line}: the meaning depends on a tab's width. Indent with spaces.")
    return readings[0]


def write_yaml(node: Node) -> str:
    yaml, stream = YAML(typ="safe", pure=True), io.StringIO()
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.dump(node.plain(), stream)
    return stream.getvalue()


def write_as_typed(root: Node) -> str:
    """YAML in which every value has the spelling that it had, since labels keep that: 1.10 is not 1.1."""

    def spelt(node: Node, depth: int, is_inline: bool) -> Iterator[events.Event]:
        if isinstance(node.value, dict):
            yield events.MappingStartEvent(None, None, True, flow_style=is_inline)
            for key, inner in node.value.items():
                yield events.ScalarEvent(None, _TEXT_TAG, (True, True, False), key)
                yield from spelt(inner, depth + 1, is_inline=depth > 0)
            yield events.MappingEndEvent()
        elif isinstance(node.value, list):
            yield events.SequenceStartEvent(None, None, True, flow_style=is_inline)
            for inner in node.value:
                yield from spelt(inner, depth + 1, is_inline=True)
            yield events.SequenceEndEvent()
        else:
            text = "null" if node.value is None and not node.typed else node.typed
            is_plain = not isinstance(node.value, str) or isinstance(_meaning(text), str)
            yield events.ScalarEvent(
                None, _TEXT_TAG, (True, True, False), text, style=None if is_plain else '"'
            )

    yaml, stream = YAML(typ="safe", pure=True), io.StringIO()
    yaml.width = limits.BYTES
    yaml.indent(sequence=4, offset=2)
    opening = events.StreamStartEvent(), events.DocumentStartEvent()
    yaml.emit([*opening, *spelt(root, 0, False), events.DocumentEndEvent(), events.StreamEndEvent()], stream)
    return stream.getvalue()


def as_node(value: Any) -> Node:
    """A node of text, a number, a list or a dict, whose parts may be nodes already."""
    if isinstance(value, Node):
        return value
    if isinstance(value, dict):
        return Node({key: as_node(each) for key, each in value.items()}, "the design", None, "")
    if isinstance(value, list):
        return Node([*map(as_node, value)], "the design", None, "")
    return Node(value, "the design", None, "", str(value))


def from_python(design: Mapping, origin: str) -> Node:
    budget = _Budget()

    def convert(value: Any, field: str, depth: int) -> Node:
        here = Node(None, origin, None, field)
        budget.spend(here, 1, depth)
        if (frame := as_frame(value)) is not None:
            return replace(here, value=Frame(frame), typed=Frame.MARK)
        if isinstance(value, Mapping):
            budget.spend(here, len(value), depth)
            entries = {str(k): convert(v, f"{field}.{k}".lstrip("."), depth + 1) for k, v in value.items()}
            return replace(here, value=entries)
        if isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim):
            return replace(here, value=[convert(v, f"{field}[{i}]", depth + 1) for i, v in enumerate(value)])
        if isinstance(value, np.generic | np.ndarray):
            value = value.item()
        elif isinstance(value, os.PathLike):
            value = os.fspath(value)
        if type(value) not in (str, int, float, bool, type(None)):
            raise here.error(
                "a design holds only text, numbers, lists and dicts, and data frames as data sets. "
                f"Name this {type(value).__name__}."
            )
        if type(value) is int and abs(value) > 1e100:  # Python refuses to spell the longest
            raise here.error("this number is too large. Use a smaller one.")
        return replace(here, value=value, typed="" if value is None else str(value))

    return convert(design, "", 0)


def _meaning(typed: str) -> Any:
    """What a scalar without quotes stands for."""
    number = parse_number(typed)
    return _WORDS.get(typed.lower(), typed) if number is None else number


def _untabbed(text: str, width: int) -> str:
    indents_expanded = re.sub(
        r"^[ \t-]+", lambda indent: indent[0].expandtabs(width), text, flags=re.MULTILINE
    )
    return indents_expanded.replace("\t", " ")


def _words(data: object) -> list[str]:
    """The data in a form for comparing readings, which ignores the spaces inside a text of several lines."""
    return repr(data).split()


def _parse(text: str, origin: str) -> Node:
    builder = _NodeBuilder(YAML(typ="safe", pure=True).parse(text), origin)
    try:
        return builder.document()
    except DesignError:
        raise
    except MarkedYAMLError as error:
        line, problem = error.problem_mark.line + 1, error.problem
        if error.context and error.context_mark and error.context_mark.line + 1 < line:
            problem = f"{problem}, {error.context} from line {error.context_mark.line + 1}"
    # The parser meets control characters, bad escapes and unknown versions with errors that have no mark.
    except (YAMLError, ValueError, OverflowError, AssertionError) as error:
        line = text.count("\n", 0, error.position) + 1 if hasattr(error, "position") else builder.line
        problem = str(error).partition("\n")[0]
    raise _NotYaml(
        f"{origin}, line {line}: this is not valid YAML ({problem}). Check the indentation and the brackets, "
        "put a space after each colon, and quote text that holds a colon."
    )


class _Budget:
    """Counts a design's values and depth, and refuses the design once either passes its limit."""

    def __init__(self) -> None:
        self.values = 0
        self.deepest = 0

    def spend(self, node: Node, values: int, depth: int) -> None:
        self.values += values
        self.deepest = max(self.deepest, depth)
        if depth > limits.DEPTH:
            raise node.error(f"the nesting passes the limit of {limits.DEPTH} levels. Flatten it.")
        if self.values > limits.VALUES:
            raise node.error(
                f"the design passes the limit of {limits.VALUES:,} keys and values, aliases expanded. "
                "Use lists as factors, and keep large matrices in files."
            )


class _Anchored(NamedTuple):
    node: Node
    values: int
    height: int


class _NodeBuilder:
    """Builds the tree of nodes from the YAML parser's events."""

    def __init__(self, stream: Iterator[Any], origin: str) -> None:
        self.stream, self.origin, self.line = stream, origin, 1
        self.budget = _Budget()
        self.anchors: dict[str, _Anchored] = {}
        self.aliases = 0

    def document(self) -> Node:
        root = Node(None, self.origin, 1, "")
        for event in self.stream:
            if isinstance(event, events.NodeEvent) and (node := self.node(event, "", 0)).value is not None:
                if root.value is not None:
                    raise node.error("a second document starts here. Remove the `---`, or split the file.")
                root = node
            self.budget.spend(root, 1, 0)
        return root

    def node(self, event: Any, field: str, depth: int) -> Node:
        self.line = event.start_mark.line + 1
        here = Node(None, self.origin, self.line, field)
        if isinstance(event, events.AliasEvent):
            return self.alias(event.anchor, here, depth)
        if event.tag is not None and not (
            isinstance(event, events.ScalarEvent) and event.tag in _SCALAR_TAGS
        ):
            raise here.error(
                f"the tag {quoted(event.tag)} is not allowed: a design is plain data. Remove it."
            )

        budget = self.budget
        spent, deepest, budget.deepest = budget.values, budget.deepest, 0
        budget.spend(here, 1, depth)
        if isinstance(event, events.ScalarEvent):
            node = self.scalar(event, here, depth)
        elif isinstance(event, events.SequenceStartEvent):
            node = replace(here, value=[self.node(inner, field, depth + 1) for inner in self.contents()])
        else:
            node = replace(here, value=self.entries(field, depth + 1))
        if event.anchor:
            self.anchors[event.anchor] = _Anchored(node, budget.values - spent, budget.deepest - depth)
        budget.deepest = max(budget.deepest, deepest)
        return node

    def contents(self) -> Iterator[Any]:
        while not isinstance(event := next(self.stream), events.CollectionEndEvent):
            yield event

    def alias(self, name: str, here: Node, depth: int) -> Node:
        self.aliases += 1
        if self.aliases > limits.ALIASES:
            raise here.error(
                f"the design passes the limit of {limits.ALIASES:,} aliases. Use lists as factors."
            )
        if name not in self.anchors:
            raise here.error(
                f"no finished anchor &{name} stands above this alias. {suggest(name, self.anchors)}"
            )
        node, values, height = self.anchors[name]
        self.budget.spend(here, values, depth + height)
        return replace(node, line=here.line, field=here.field)

    def scalar(self, event: Any, here: Node, depth: int) -> Node:
        # JSON escapes an emoji as two surrogates, which are joined here.
        typed = event.value.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
        self.budget.spend(here, len(typed) // 100, depth)  # or aliases could multiply one long text
        is_text = event.style or _SCALAR_TAGS.get(event.tag) == "str"
        return Node(typed if is_text else _meaning(typed), here.origin, here.line, here.field, typed)

    def entries(self, field: str, depth: int) -> dict[str, Node]:
        own: dict[str, Node] = {}
        inherited: dict[str, Node] = {}
        for event in self.contents():
            key = self.node(event, field, depth)
            name = key.checked_name(key.text())
            node = replace(self.node(next(self.stream), f"{field}.{name}".lstrip("."), depth), line=key.line)
            if name in own:
                raise node.error(f"duplicate key '{name}', first given on line {own[name].line}. Remove one.")
            if name == "<<":
                for parent in node.items():
                    inherited = parent.mapping("<<: *anchor") | inherited
            else:
                own[name] = node
        return inherited | own
