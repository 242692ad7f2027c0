"""Drives the dashboard in headless Chromium against a live federation, and leaves screenshots in target/dashboard."""

import json
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from playwright.sync_api import Browser, Page, expect, sync_playwright
from prometheus_client.parser import text_string_to_metric_families

BIN = Path(os.environ["BIN"])
SHOTS = Path("target/dashboard")
MARKUP = "<img src=x onerror=alert(1)>"
expect.set_options(timeout=60_000)


@contextmanager
def started(program: str, *args: str, script: str = "") -> Iterator[subprocess.Popen[str]]:
    pipe = subprocess.PIPE
    with subprocess.Popen([BIN / program, *args], stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, text=True) as it:
        try:
            assert it.stdin
            it.stdin.write(script)
            it.stdin.flush()
            yield it
        finally:
            it.kill()


def serve(stack: ExitStack, *options: str) -> tuple[subprocess.Popen[str], dict[str, str]]:
    rti = stack.enter_context(started("rti", "serve", "--json", "--listen", "tcp://127.0.0.1:0", *options))
    assert rti.stdout
    return rti, json.loads(rti.stdout.readline())


def visit(browser: Browser, url: str) -> tuple[Page, list[str]]:
    """Opens the page, and collects what must not happen: errors, dialogs and requests to elsewhere."""
    page, mishaps = browser.new_page(viewport={"width": 1280, "height": 900}), []
    page.on("pageerror", lambda error: mishaps.append(str(error)))
    page.on("console", lambda line: "Security Policy" in line.text and mishaps.append(line.text))
    page.on("request", lambda request: request.url.startswith(url) or mishaps.append(request.url))
    page.goto(url)
    return page, mishaps


def a_standstill_is_shown(browser: Browser) -> None:
    with ExitStack() as stack:
        rti, first = serve(stack)
        page, mishaps = visit(browser, first["dashboard"])
        expect(page.get_by_text("No federation yet")).to_be_visible()

        console = ["console", "--rti", first["endpoint"], "--federation", MARKUP]
        console += ["--fom", "tests/fixtures/operating/air.xml", "--name"]
        owner = f'regulate 1\npublish-object Plane\nreserve "{MARKUP}"\nregister Plane "{MARKUP}"\n'
        stack.enter_context(started("federate", *console, MARKUP, script=owner))
        expect(page.locator("#objects td").first).to_have_text(MARKUP)
        stack.enter_context(
            started("federate", *console, "radar", script="constrain\nwait timeConstrainedEnabled\ntar 4\n")
        )
        expect(page.locator("#waits")).to_contain_text(re.compile(f"radar asked for 4.*{re.escape(MARKUP)}"))
        expect(page.locator("#timeline .holds")).to_have_count(1)
        expect(page.locator("#timeline .asked")).to_have_count(1)
        expect(page.locator("img")).to_have_count(1)
        expect(page.locator("#fom")).to_contain_text("Call.Mayday")
        page.fill("#fom-filter", "souls")
        expect(page.locator("#fom details")).to_have_count(1)
        page.screenshot(path=SHOTS / "standstill.png", full_page=True)

        metrics = page.request.get(first["dashboard"] + "metrics").text()
        samples = [it for family in text_string_to_metric_families(metrics) for it in family.samples]
        assert {it.labels["federate"]: it.value for it in samples if it.name == "tidewarp_federate_waiting"} == {
            MARKUP: 0,
            "radar": 1,
        }

        # Another origin on this machine: the same server under another name, without our policy in the way.
        other = browser.new_page(bypass_csp=True)
        other.goto(first["dashboard"].replace("127.0.0.1", "localhost") + "health")
        reach = "url => fetch(url, {mode: 'no-cors'}).then(() => 'reached', () => 'blocked')"
        assert other.evaluate(reach, first["dashboard"] + "api/status") == "blocked"
        other.close()

        rti.kill()
        expect(page.locator("#trouble")).to_contain_text("does not answer")
        assert not mishaps, mishaps


def a_model_is_watched_and_steered_with_tokens(browser: Browser) -> None:
    with ExitStack() as stack:
        certs = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        subprocess.run([BIN / "rti", "certs", certs], check=True, stdout=subprocess.DEVNULL)
        _, first = serve(stack, "--certs", str(certs))
        joining = ["--rti", first["endpoint"], "--ca", f"{certs}/ca.pem", "--token-file", f"{certs}/join.token"]
        model = ["phold", "--entities", "256", "--lookahead", "0.1", "--end", "1000000000", "--federation", "demo"]
        parts = [
            stack.enter_context(started("federate", *model, *joining, "--part", f"{index}/3", "--sync", sync))
            for index, sync in enumerate(["btw", "time-warp", "conservative"])
        ]

        def log_in(token: str) -> tuple[Page, list[str]]:
            page, mishaps = visit(browser, first["dashboard"])
            page.fill("#token", (certs / f"{token}.token").read_text())
            page.press("#token", "Enter")
            return page, mishaps

        expect(log_in("join")[0].locator("#trouble")).to_contain_text("does not let this token watch")
        watcher, _ = log_in("watch")
        watcher.click("#pause")
        expect(watcher.locator("#trouble")).to_contain_text("control")
        watcher.close()

        page, mishaps = log_in("control")
        expect(page.locator("#timeline [data-federate]")).to_have_count(3)
        expect(page.locator("#tile-committed b")).not_to_have_text("0")
        expect(page.locator("#timeline .front").first).to_be_attached()
        backgrounds = set()
        for scheme in ("light", "dark"):
            page.emulate_media(color_scheme=scheme)
            backgrounds.add(page.evaluate("getComputedStyle(document.body).backgroundColor"))
            page.screenshot(path=SHOTS / f"{scheme}.png", full_page=True)
        assert len(backgrounds) == 2

        page.click("#pause")
        expect(page.locator("#state")).to_have_text("paused")
        page.set_viewport_size({"width": 390, "height": 800})
        page.fill("#step-by", "soon")
        page.click("#step")
        expect(page.locator("#trouble")).to_contain_text("soon")
        page.screenshot(path=SHOTS / "narrow.png", full_page=True)
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        page.click("#pause")
        expect(page.locator("#state")).to_have_text("running")
        page.once("dialog", lambda dialog: dialog.accept())
        page.click("#stop")
        expect(page.get_by_text("No federation yet")).to_be_visible()
        assert [part.wait(60) for part in parts] == [0, 0, 0]
        assert not mishaps, mishaps


with sync_playwright() as playwright:
    chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-quic"])
    a_standstill_is_shown(chromium)
    a_model_is_watched_and_steered_with_tokens(chromium)
    print("dashboard: 2 passed, 0 failed")
