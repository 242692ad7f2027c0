"""The Rust API, read from the pages of `cargo doc`, which hold what a user can see and leave out hidden items."""

import html
import re
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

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


def entries(root: Path) -> Iterator[str]:
    docs = root / "target" / "doc"
    shutil.rmtree(docs, ignore_errors=True)
    packages = [word for crate in CRATES for word in ("--package", crate)]
    subprocess.run(["cargo", "doc", "--quiet", "--no-deps", "--lib", *packages], cwd=root, check=True)
    for crate in CRATES:
        for file in (docs / crate.replace("-", "_")).rglob("*.html"):
            page, module = file.read_text(), "::".join(file.parent.relative_to(docs).parts)
            if file.name == "index.html":
                for export in re.findall(r'<dt id="reexport[^>]*>(.*?)</dt>', page, re.S):
                    yield f"{module}: {plain(export)}"
            else:
                yield from rust_page(f"{module}::{file.stem.partition('.')[2]}", page)
