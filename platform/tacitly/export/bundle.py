"""Copies of Tacitly's modules, cut down to the definitions that an exported objective uses."""

import ast
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

_ROOT = Path(__file__).parents[2]
Definition = tuple[str, str]
"""A module, and a name at its top level."""


def _path(module: str) -> Path:
    path = _ROOT.joinpath(*module.split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


def _is_ours(node: ast.AST) -> bool:
    return isinstance(node, ast.ImportFrom) and (node.module or "").partition(".")[0] == "tacitly"


def _bound(alias: ast.alias) -> str:
    return alias.asname or alias.name.partition(".")[0]


def _defined(statement: ast.stmt) -> set[str]:
    """The names that a statement at the top level sets or changes. An import for type checkers alone sets none."""
    match statement:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
            return {name}
        case ast.Import(names=aliases) | ast.ImportFrom(names=aliases):
            return set(map(_bound, aliases))
        case ast.Assign(targets=targets):
            return {node.id for target in targets for node in ast.walk(target) if isinstance(node, ast.Name)}
        case ast.AnnAssign(target=ast.Name(id=name)):
            return {name}
        case ast.Expr(value=ast.Constant()) | ast.If(test=ast.Name(id="TYPE_CHECKING")):
            return set()
    raise NotImplementedError(f"An exported objective cannot carry the statement {ast.unparse(statement)}")


class _Module:
    def __init__(self, name: str, source: str) -> None:
        self.name, self.lines, self.tree = name, source.split("\n"), ast.parse(source)
        self.statements: dict[str, list[ast.stmt]] = defaultdict(list)
        for statement in self.tree.body:
            for defined in _defined(statement):
                self.statements[defined].append(statement)
        self.kept: set[str] = set()

    def keep(self, name: str) -> Iterator[Definition]:
        """Yields what the definition uses."""
        self.kept.add(name)
        for statement in self.statements[name]:
            for node in ast.walk(statement):
                if isinstance(node, ast.Name) and node.id in self.statements:
                    yield self.name, node.id
                elif isinstance(node, ast.ImportFrom) and _is_ours(node):
                    for alias in node.names:
                        if node is not statement or _bound(alias) == name:
                            yield from self._imported(str(node.module), alias)

    def _imported(self, module: str, alias: ast.alias) -> Iterator[Definition]:
        """Of a module that is imported whole, only the attributes that stand in the source are used."""
        if not _path(inner := f"{module}.{alias.name}").exists():
            yield module, alias.name
            return
        for node in ast.walk(self.tree):
            if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id == _bound(alias):
                yield inner, node.attr

    def source(self) -> str:
        imports, definitions = [], []
        for statement in self.tree.body:
            if not _defined(statement) & self.kept:
                continue
            if isinstance(statement, ast.Import | ast.ImportFrom):
                statement.names = [alias for alias in statement.names if _bound(alias) in self.kept]
                imports.append(ast.unparse(statement))
            else:
                first = min(node.lineno for node in (statement, *getattr(statement, "decorator_list", ())))
                definitions.append("\n".join(self.lines[first - 1 : statement.end_lineno]))
        return "\n\n".join(filter(None, ["\n".join(imports), *definitions]))


def bundled(wanted: Iterable[Definition], stand_ins: Mapping[str, str]) -> dict[str, str]:
    """The source of each module and package that is needed. `stand_ins` names those to take in the place of others."""
    modules: dict[str, _Module] = {}
    pending = list(wanted)
    while pending:
        module, name = pending.pop()
        if module not in modules:
            modules[module] = _Module(module, _path(stand_ins.get(module, module)).read_text("utf-8"))
        if name not in modules[module].statements:
            raise LookupError(f"{stand_ins.get(module, module)} lacks {name}, which an exported objective uses.")
        if name not in modules[module].kept:
            pending += modules[module].keep(name)
    packages = {name[:at]: "" for name in modules for at, letter in enumerate(name) if letter == "."}
    return dict(sorted((packages | {name: module.source() for name, module in modules.items()}).items()))
