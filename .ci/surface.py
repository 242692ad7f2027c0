#!/usr/bin/env python3
"""List what is public: the Rust API, the programs' flags and the Python API.

    surface.py BIN_DIR            compare with .ci/surface.txt
    surface.py BIN_DIR --update   rewrite that file, after a deliberate change

The Rust part is read from the pages of `cargo doc`, so it holds what a user can see and leaves out hidden items.
"""

import ast
import difflib
import html
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
LISTING = ROOT / ".ci" / "surface.txt"
CRATES = ["tidewarp-engine", "tidewarp-fom", "tidewarp-protocol", "tidewarp-rti", "tidewarp-sdk"]
# What follows these headings on a page comes from the compiler or from other crates.
FOREIGN = re.compile(r'<h2 id="(?:synthetic-implementations|blanket-implementations)"')
DEREF = re.compile(r'<h2 id="deref-methods.*?(?=<h2 id="trait-implementations")', re.S)
DECLARATION = re.compile(r'<pre class="rust item-decl">(.*?)</pre>', re.S)
HEADER = re.compile(r'<section id="([^"]*)" class="([^"]*)">.*?<h[34] class="code-header">(.*?)</h[34]>', re.S)


def plain(markup: str) -> str:
    markup = re.sub(r"<summary.*?</summary>", "", markup, flags=re.S)
    markup = re.sub(r"</?div[^>]*>", " ", markup)
    text = " ".join(html.unescape(re.sub(r"<[^>]*>", "", markup)).replace("ⓘ", "").split())
    return text.replace("( ", "(").replace(", )", ")")


def rust_page(path: str, page: str) -> Iterator[str]:
    page = DEREF.sub("", FOREIGN.split(page)[0])
    for declaration in DECLARATION.findall(page):
        yield f"{path}: {plain(declaration)}"
    for anchor, kind, header in HEADER.findall(page):
        own_member = anchor.startswith(("method.", "associatedconstant.")) and "trait-impl" not in kind
        if own_member or (anchor.startswith("impl-") and " for " in plain(header)):
            yield f"{path}: {plain(header)}"


def rust() -> Iterator[str]:
    docs = ROOT / "target" / "doc"
    shutil.rmtree(docs, ignore_errors=True)
    packages = [word for crate in CRATES for word in ("--package", crate)]
    subprocess.run(["cargo", "doc", "--quiet", "--no-deps", "--lib", *packages], cwd=ROOT, check=True)
    for crate in CRATES:
        for file in (docs / crate.replace("-", "_")).rglob("*.html"):
            page, module = file.read_text(), "::".join(file.parent.relative_to(docs).parts)
            if file.name == "index.html":
                for export in re.findall(r'<dt id="reexport[^>]*>(.*?)</dt>', page, re.S):
                    yield f"{module}: {plain(export)}"
            else:
                yield from rust_page(f"{module}::{file.stem.partition('.')[2]}", page)


def flags(program: Path, *command: str) -> Iterator[str]:
    text = subprocess.run([program, *command, "-h"], capture_output=True, text=True, check=True).stdout
    name = " ".join([program.name, *command])
    yield name
    for flag in re.findall(r"^ {2}(?:-\w, | {4})(--[\w-]+(?: \[?<[^>]+>\]?)?)", text, re.M):
        if flag != "--help":
            yield f"{name} {flag}"
    for section in re.findall(r"^(?:Commands|Models|Tools):\n((?:  .*\n)+)", text, re.M):
        for subcommand in re.findall(r"^ {2}(\S+)", section, re.M):
            if subcommand != "help":
                yield from flags(program, *command, subcommand)


def python_body(prefix: str, body: list[ast.stmt]) -> Iterator[str]:
    for node in body:
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
            yield f"{prefix}.{node.name}({', '.join(map(ast.unparse, node.bases))})"
            yield from python_body(f"{prefix}.{node.name}", node.body)
        elif isinstance(node, ast.FunctionDef) and (node.name.endswith("__") or not node.name.startswith("_")):
            returns = ast.unparse(node.returns) if node.returns else "None"
            yield f"{prefix}.{node.name}({ast.unparse(node.args)}) -> {returns}"
        elif isinstance(node, ast.AnnAssign) and not ast.unparse(node.target).startswith("_"):
            yield f"{prefix}.{ast.unparse(node.target)}: {ast.unparse(node.annotation)}"


def python() -> Iterator[str]:
    for file in (ROOT / "federate-sdk" / "python" / "tidewarp").glob("*.py"):
        yield from python_body("tidewarp", ast.parse(file.read_text()).body)


def main(bin_dir: str, *options: str) -> int:
    programs = [line for program in ("rti", "federate") for line in flags(Path(bin_dir) / program)]
    parts = {"Rust": list(rust()), "Programs": programs, "Python": list(python())}
    found = [line for title, lines in parts.items() for line in (f"# {title}", *sorted(set(lines)))]
    if "--update" in options:
        LISTING.write_text("\n".join(found) + "\n")
        return 0
    changes = list(difflib.unified_diff(LISTING.read_text().splitlines(), found, "listed", "found", n=0, lineterm=""))
    if changes:
        print(*changes, sep="\n")
        print(f"The public surface changed. If that is meant, run: .ci/surface.py {bin_dir} --update")
        return 1
    print(f"The public surface is as listed: {len(found) - len(parts)} entries")
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) > 1 else __doc__)
