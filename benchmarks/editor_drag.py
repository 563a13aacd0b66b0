"""How smoothly the editor drags in a large net: `python benchmarks/editor_drag.py [NODES]`.

It needs playwright, and `chromium` on the path. Each frame moves the pointer by more than a step of the grid.
"""

import shutil
import statistics
import sys
import tempfile
import threading
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

import fastspn as spn
from fastspn.editor.actions import Actions
from fastspn.editor.server import Server

FRAMES = 200
PAIRS_IN_A_ROW = 10

# Gives the milliseconds between frames.
DRAG = """async ([x, y, count]) => {
  const nextFrame = () => new Promise(requestAnimationFrame);
  const times = [await nextFrame()];
  while (times.length <= count) {
    const angle = times.length / 4;
    const at = { clientX: x + 60 * Math.sin(angle), clientY: y + 60 * Math.cos(angle) };
    dispatchEvent(new PointerEvent("pointermove", at));
    times.push(await nextFrame());
  }
  return times.slice(1).map((time, frame) => time - times[frame]);
}"""


def mesh(nodes: int) -> spn.Net:
    """Rows of places and transitions, with two arcs for each node."""
    net, size = spn.Net("mesh"), nodes // 2
    for number in range(size):
        row, column = divmod(number, PAIRS_IN_A_ROW)
        below = f"p{(number + PAIRS_IN_A_ROW) % size}"
        net.place(f"p{number}", number % 3, position=(200 * column, 100 * row))
        net.transition(
            f"t{number}",
            rate=1.5,
            inputs=[f"p{number}", below],
            outputs=[f"p{(number + 1) % size}", f"p{(number + PAIRS_IN_A_ROW + 1) % size}"],
            position=(200 * column + 100, 100 * row),
        )
    return net


def measure(page: Page, title: str) -> None:
    """The frame rate includes drawing in software, where a desktop would use its graphics card."""
    grip = page.get_by_label("place p25", exact=True).locator(".halo")
    grip.hover(force=True)
    box, devtools = grip.bounding_box(), page.context.new_cdp_session(page)
    page.mouse.down()
    devtools.send("Performance.enable", {"timeDomain": "threadTicks"})
    gaps = page.evaluate(DRAG, [box["x"], box["y"], FRAMES])
    seconds = {entry["name"]: entry["value"] for entry in devtools.send("Performance.getMetrics")["metrics"]}
    page.mouse.up()
    print(
        f"{title}: {1000 / statistics.mean(gaps):.0f} frames a second,"
        f" 95% within {statistics.quantiles(gaps, n=20)[-1]:.0f} ms;"
        f" {1000 * seconds['TaskDuration'] / FRAMES:.1f} ms a frame on the page's thread"
    )


def main(nodes: int = 300) -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        spn.save(mesh(nodes), file := Path(folder, "mesh.toml"))
        with (
            Server(Actions(Path(folder), file)) as server,
            driver.chromium.launch(executable_path=shutil.which("chromium")) as browser,
        ):
            threading.Thread(target=server.serve_forever, daemon=True).start()
            page = browser.new_page(viewport={"width": 1440, "height": 900})
            page.goto(server.url)
            page.wait_for_selector(".token")
            measure(page, f"one node of {nodes}")
            page.keyboard.press("Control+a")
            measure(page, f"all {nodes} nodes")
            server.shutdown()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
