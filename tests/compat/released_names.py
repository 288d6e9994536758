"""Lists a package's public modules, names, members and parameters. Run in a release, it prints its frozen list."""

import ast
from pathlib import Path


def _parameters(function):
    given = function.args
    positional = [argument.arg for argument in (*given.posonlyargs, *given.args) if argument.arg not in ("self", "cls")]
    required = len(positional) - len(given.defaults)
    keywords = [a.arg + "=" * (d is not None) for a, d in zip(given.kwonlyargs, given.kw_defaults, strict=True)]
    names = [name + "=" * (at >= required) for at, name in enumerate(positional)]
    return f"({','.join([*names, *['*'] * bool(keywords), *keywords])})"


def _names(body):
    for node in body:
        if isinstance(node, ast.FunctionDef) and (node.name in ("__init__", "__call__") or node.name[0] != "_"):
            is_property = any("property" in ast.unparse(decorator) for decorator in node.decorator_list)
            yield node.name + ("" if is_property else _parameters(node))
        elif isinstance(node, ast.ClassDef) and node.name[0] != "_":
            yield node.name
            yield from (f"{node.name}.{member}" for member in _names(node.body))
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                yield from (n.id for n in ast.walk(target) if isinstance(n, ast.Name) and n.id[0] != "_")


if __name__ == "__main__":
    for path in sorted(Path("emgtl").rglob("*.py")):
        module = ".".join(path.with_suffix("").parts).removesuffix(".__init__")
        print(module, *_names(ast.parse(path.read_text("utf-8")).body))
