"""A digest of all the source that a kernel can reach."""

import ast
import hashlib
from functools import cache
from importlib.resources import files
from importlib.util import resolve_name

_PACKAGE = __name__.partition(".")[0]


@cache
def _read(module: str) -> tuple[bytes, frozenset[str]]:
    """The source of a module of this package, and the names that it imports from it.

    Both are empty for a name that is no module, such as that of a function.
    """
    *folders, last = module.split(".")[1:] or ["__init__"]
    folder = files(_PACKAGE).joinpath("/".join(folders))
    if (file := folder / f"{last}.py").is_file():
        parent = ".".join([_PACKAGE, *folders])
    elif (file := folder / last / "__init__.py").is_file():
        parent = module
    else:
        return b"", frozenset()
    source = file.read_bytes()
    names: set[str] = set()
    # A kernel can use only globals, so imports within functions don't count.
    statements: list[ast.AST] = list(ast.parse(source).body)
    for node in statements:
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), parent)
            names.update([base], (f"{base}.{alias.name}" for alias in node.names))
        elif isinstance(node, ast.If | ast.Try | ast.ExceptHandler):
            statements.extend(ast.iter_child_nodes(node))
    return source, frozenset(n for n in names if n.partition(".")[0] == _PACKAGE)


@cache
def source_digest(module: str) -> str:
    """A digest of a module, and of those of this package that it imports, however far.

    Empty where there is no source to read, as in a frozen application.
    """
    if module.partition(".")[0] != _PACKAGE or not _read(module)[0]:
        return ""
    reached = [module]
    for name in reached:
        reached.extend(sorted(_read(name)[1].difference(reached)))
    return hashlib.sha256(b"\0".join(_read(n)[0] for n in reached)).hexdigest()[:12]
