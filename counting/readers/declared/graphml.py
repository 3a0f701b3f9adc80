"""GraphML, streamed through expat so that entities can be refused before they expand."""

from __future__ import annotations

from xml.parsers import expat

from counting.readers.declared.records import EdgeRecord, VertexRecord, attribute_name, graph_from_records
from counting.readers.text.errors import ReadError, quoted
from counting.readers.text.lines import line_at
from samplers.models.graph import Graph

_IN_GRAPH = ("node", "edge", "data", "desc")
# Defaults are copied to every node or edge.
_MAX_DEFAULTS = 100


def read_graphml(text: str) -> Graph:
    document = _Document()
    document.parse(text)
    if not document.graphs:
        raise ReadError("the GraphML file holds no <graph>")
    return graph_from_records(document.vertices, document.edges)


class _Document:
    def __init__(self) -> None:
        self.vertices: list[VertexRecord] = []
        self.edges: list[EdgeRecord] = []
        self.graphs = 0
        self._directed = False
        self._open: list[tuple[str, dict[str, str]]] = []
        self._names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._attributes: dict[str, str] = {}
        self._characters: list[str] = []
        self._skipped_lines = 0
        self._parser = expat.ParserCreate()
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._characters.append
        self._parser.EntityDeclHandler = self._refuse_declaration
        self._parser.AttlistDeclHandler = self._refuse_declaration

    def parse(self, text: str) -> None:
        # expat rejects blank lines before the XML declaration.
        body = text.lstrip()
        self._skipped_lines = line_at(text, len(text) - len(body)) - 1
        problem = "bad XML"
        try:
            self._parser.Parse(body, False)
            problem = "the file is truncated"
            self._parser.Parse("", True)
        except expat.ExpatError as error:
            raise self._error(f"{problem}: {expat.ErrorString(error.code)}") from None

    @property
    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._skipped_lines

    def _error(self, message: str) -> ReadError:
        return ReadError(f"line {self._line}: {message}")

    def _refuse_declaration(self, *_: object) -> None:
        raise self._error("XML entity and attribute declarations are refused: they can expand without limit")

    def _required(self, tag: str, attributes: dict[str, str], name: str) -> str:
        if name not in attributes:
            raise self._error(f"the <{tag}> has no {name}")
        return attributes[name]

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        parent = self._open[-1][0] if self._open else None
        self._open.append((tag, attributes))
        self._characters.clear()
        if parent is None and tag != "graphml":
            raise self._error(f"this XML is not GraphML: its root is {quoted(tag)}")
        if parent == "graph":
            self._start_member(tag, attributes)
        elif tag == "graph":
            self.graphs += 1
            if self.graphs > 1:
                raise self._error("the file holds several graphs, or nested ones; keep one")
            self._directed = attributes.get("edgedefault") == "directed"
        elif tag in ("node", "edge") and parent != "data":
            raise self._error(f"this <{tag}> is not directly inside the <graph>")
        elif tag == "key" and parent == "graphml":
            key = self._required(tag, attributes, "id")
            self._names[key] = attribute_name(attributes.get("attr.name", key))

    def _start_member(self, tag: str, attributes: dict[str, str]) -> None:
        if tag not in _IN_GRAPH:
            raise self._error(f"a graph of nodes and edges cannot hold {quoted(tag)}")
        self._attributes = dict(self._defaults.get(tag, {}))
        if tag == "node":
            self.vertices.append(
                VertexRecord(self._line, self._required(tag, attributes, "id"), self._attributes)
            )
        elif tag == "edge":
            source = self._required(tag, attributes, "source")
            target = self._required(tag, attributes, "target")
            directed = attributes["directed"] in ("true", "1") if "directed" in attributes else self._directed
            if "weight" in attributes:
                self._attributes["weight"] = attributes["weight"]
            self.edges.append(EdgeRecord(self._line, source, target, directed, self._attributes))

    def _end(self, _: str) -> None:
        tag, attributes = self._open.pop()
        parent, parent_attributes = self._open[-1] if self._open else ("", {})
        if tag == "data" and parent in ("node", "edge"):
            key = self._required(tag, attributes, "key")
            self._attributes[self._names.get(key) or attribute_name(key)] = "".join(self._characters).strip()
        elif tag == "default" and parent == "key" and parent_attributes.get("id") in self._names:
            for kind, defaults in self._defaults.items():
                if parent_attributes.get("for", "all") in (kind, "all"):
                    defaults[self._names[parent_attributes["id"]]] = "".join(self._characters).strip()
                if len(defaults) > _MAX_DEFAULTS:
                    raise self._error(f"the limit is {_MAX_DEFAULTS} attributes with a default")
