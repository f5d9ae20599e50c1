"""The last passes, which work on one module at a time."""

import ast
from collections import Counter

from guardband.provision.shrinking.trees import expression, rewrite, walk

_MESSAGE_TABLE = "_MESSAGES"
_MAX_INTERNED_LETTERS = 10  # MicroPython stores a string this short cheaply, as it does a name
_ONE_BYTE_NAMES = 120


def compact(tree: ast.Module) -> None:
    rewrite(tree, {ast.JoinedStr: _as_format_call, ast.ClassDef: _without_class_names})
    _pack_messages(tree)
    _list_common_names_first(tree)


def _as_format_call(f_string: ast.JoinedStr) -> ast.expr:
    """`ast.unparse` can nest an f-string's quotes in a way that MicroPython cannot parse."""
    arguments: list[ast.expr] = []
    template = ast.Constant(_template(f_string, arguments))
    return ast.Call(ast.Attribute(template, "format", ast.Load()), arguments, [])


def _template(f_string: ast.JoinedStr, arguments: list[ast.expr]) -> str:
    template = ""
    for part in f_string.values:
        if isinstance(part, ast.Constant):
            template += str(part.value).replace("{", "{{").replace("}", "}}")
        elif isinstance(part, ast.FormattedValue):
            arguments.append(part.value)
            template += "{" if part.conversion < 0 else "{!" + chr(part.conversion)
            if isinstance(part.format_spec, ast.JoinedStr):
                template += ":" + _template(part.format_spec, arguments)
            template += "}"
    return template


def _without_class_names(definition: ast.ClassDef) -> ast.ClassDef:
    """Each class starts with two attributes that nothing on a board reads."""
    definition.body[:0] = ast.parse("del __module__, __qualname__").body
    return definition


def _pack_messages(tree: ast.Module) -> None:
    """Store all messages in one string. A separate string costs about 50 bytes more."""
    table = ""

    def as_slice(node: ast.Constant) -> ast.expr:
        nonlocal table
        text = node.value
        # A single word may be a verdict or a key, and a slice would allocate at each use.
        if not isinstance(text, str) or len(text) <= _MAX_INTERNED_LETTERS or " " not in text:
            return node
        if text not in table:
            table += text
        start = table.index(text)
        return expression(f"{_MESSAGE_TABLE}[{start}:{start + len(text)}]")

    nodes = walk(tree)
    for kind in (ast.FunctionDef, ast.AsyncFunctionDef):
        rewrite([node for node in nodes if type(node) is kind], {ast.Constant: as_slice})
    if table:
        tree.body[:0] = ast.parse(f"{_MESSAGE_TABLE} = {table!r}").body


def _list_common_names_first(tree: ast.Module) -> None:
    """Bytecode numbers names in order of appearance, and a number above 127 takes two bytes."""
    nodes = walk(tree)
    uses = Counter(node.attr for node in nodes if type(node) is ast.Attribute)
    uses.update(node.arg for node in nodes if type(node) is ast.arg)
    if len(uses) > _ONE_BYTE_NAMES:
        common = ".".join([name for name, _ in uses.most_common(_ONE_BYTE_NAMES)])
        tree.body[:0] = ast.parse(f"if not __name__: __name__.{common}").body
