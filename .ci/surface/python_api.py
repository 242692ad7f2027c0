"""The Python API, read from the package's source."""

import ast
from collections.abc import Iterator
from pathlib import Path


def python_body(prefix: str, body: list[ast.stmt]) -> Iterator[str]:
    for node in body:
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
            yield f"{prefix}.{node.name}({', '.join(map(ast.unparse, node.bases))})"
            yield from python_body(f"{prefix}.{node.name}", node.body)
        elif isinstance(node, ast.FunctionDef) and (node.name.endswith("__") or not node.name.startswith("_")):
            returns = ast.unparse(node.returns) if node.returns else "None"
            yield f"{prefix}.{node.name}({ast.unparse(node.args)}) -> {returns}"
        elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__":
            yield from (f"{prefix} exports {name}" for name in ast.literal_eval(node.value))
        elif isinstance(node, ast.AnnAssign) and not ast.unparse(node.target).startswith("_"):
            yield f"{prefix}.{ast.unparse(node.target)}: {ast.unparse(node.annotation)}"


def entries(root: Path) -> Iterator[str]:
    for file in (root / "federate-sdk" / "python" / "tidewarp").glob("*.py"):
        module = "tidewarp" if file.name.startswith("_") else f"tidewarp.{file.stem}"
        yield from python_body(module, ast.parse(file.read_text()).body)
