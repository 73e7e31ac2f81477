"""Each kind of page in a real browser, at a phone's width and a desk's."""

import base64
import hashlib
import html
import json
import os
import re
import shutil
import subprocess

import pytest
import simpy

import simpy_select as ss

pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium on the PATH")
ODD = '<b>&"'
LABELS = {"desk.wait": f"Wait {ODD}", "clerks": "<script>document.title='run'</script>"}
PROBE = """
const errors = [];
addEventListener("error", event => errors.push(event.message));
addEventListener("securitypolicyviolation", event => errors.push(event.violatedDirective));
addEventListener("load", () => {
  document.querySelector("details").open = true;
  const table = [...document.querySelectorAll("table")].pop(), button = [...table.querySelectorAll("button")].pop();
  button.click();
  parent.postMessage({
    errors, width: innerWidth, overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
    sorted: [...table.tBodies[0].rows].map(row => +row.lastChild.dataset.order), text: document.body.innerText,
    undrawn: [...document.images].filter(image => !image.naturalWidth).length, scripts: document.scripts.length,
  }, "*");
});
"""


@ss.model(until=100, warm_up=10)
def office(env, streams, monitor, clerks, pace):
    desk = monitor.watch("desk", simpy.Resource(env, clerks))

    def visit(minutes):
        with desk.request() as turn:
            yield turn
            yield env.timeout(minutes)

    while True:
        yield env.timeout(streams["arrivals"].exponential(1))
        env.process(visit(streams["work"].exponential(pace)))


PAY, GRID = ss.Known(lambda clerks: 7 * clerks), office.grid(clerks=[2, 3, 4], pace=1.8)
CHEAPEST = {"output": PAY, "minimize": True, "constraints": ss.Constraint("desk.wait", at_most=1)}
STUDIES = {
    "choice": (office.grid(clerks=[2, 3, 4]), CHEAPEST | {"inputs": {"pace": ss.Between(1.5, 2)}}),
    "comparison": (GRID, {"baseline": GRID[0]}),
    "front": (GRID, {"objectives": [ss.Minimize(PAY), ss.Minimize("desk.wait")]}),
    "search": (office.space(clerks=range(1, 30), pace=1.8), CHEAPEST),
}


def in_a_browser(source, folder):
    digest = base64.b64encode(hashlib.sha256(PROBE.encode()).digest()).decode()
    source = source.replace("script-src ", f"script-src 'sha256-{digest}' ")
    (folder / "page.html").write_text(source.replace("<title>", f"<script>{PROBE}</script><title>", 1), "utf-8")
    frames = "".join(f'<iframe src="page.html" width="{width}" height="700"></iframe>' for width in (360, 1280))
    listener = "onmessage = event => document.querySelector('pre').append(JSON.stringify(event.data) + '\\n')"
    (folder / "frames.html").write_text(f"<pre></pre><script>{listener}</script>{frames}")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --virtual-time-budget=5000"
    flags += " --disable-background-networking --disable-component-update --disable-sync"
    command = ["chromium", *flags.split(), *["--no-sandbox"] * (os.geteuid() == 0), f"--user-data-dir={folder / 'p'}"]
    address = (folder / "frames.html").as_uri()
    dom = subprocess.run([*command, "--dump-dom", address], capture_output=True, text=True, timeout=120, check=True)
    return [json.loads(html.unescape(line)) for line in re.search("<pre>(.*?)</pre>", dom.stdout, re.S)[1].splitlines()]


@pytest.mark.parametrize("kind", STUDIES)
def test_no_overflow_no_error_and_labels_stay_text(kind, tmp_path):
    models, options = STUDIES[kind]
    result = ss.Selector(models, labels=LABELS, seed=0, stopping=ss.stopping.Budget(200), **options).run()
    result.to_html(tmp_path / "r.html")
    source = (tmp_path / "r.html").read_text("utf-8")
    assert not re.search(r'(src|href)="(?!data:|#)', source)
    seen = in_a_browser(source, tmp_path)
    assert sorted(each["width"] for each in seen) == [360, 1280]
    for each in seen:
        assert (each["errors"], each["overflow"], each["undrawn"], each["scripts"]) == ([], 0, 0, 2)
        assert each["sorted"] == sorted(each["sorted"]) and all(label in each["text"] for label in LABELS.values())
