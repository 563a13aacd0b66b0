"""The editor in headless Chromium, used as a person would use it."""

import re
import shutil
import tomllib
from xml.etree import ElementTree

import pytest

import fastspn as spn

playwright = pytest.importorskip("playwright.sync_api", reason="the editor's browser tests need playwright")
expect = playwright.expect

# Long enough for the first request to compile its kernels on a busy machine.
PATIENCE_MILLISECONDS = 300_000

GREATSPN_PROJECT = """<?xml version="1.0" encoding="UTF-8"?>
<project name="plant" version="121">
  <gspn name="spare"><nodes><place name="idle" x="1" y="1"/></nodes><edges/></gspn>
  <gspn name="machines">
    <nodes>
      <place name="on" marking="2" x="2" y="5"/>
      <place name="off" x="14" y="5"/>
      <transition name="stop" type="EXP" delay="1" x="8" y="2"/>
      <transition name="start" type="EXP" delay="4" x="8" y="8"/>
    </nodes>
    <edges>
      <arc kind="INPUT" tail="on" head="stop"/>
      <arc kind="OUTPUT" tail="stop" head="off"/>
      <arc kind="INPUT" tail="off" head="start"/>
      <arc kind="OUTPUT" tail="start" head="on"/>
    </edges>
  </gspn>
</project>
"""


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        names = ("chromium", "chromium-browser", "google-chrome", driver.chromium.executable_path)
        if not (program := next(filter(None, map(shutil.which, names)), None)):
            pytest.skip("the editor's browser tests need Chromium")
        expect.set_options(timeout=PATIENCE_MILLISECONDS)
        with driver.chromium.launch(executable_path=program) as browser:
            yield browser


class Editor:
    def __init__(self, page):
        self.page = page
        self.panel = page.locator(".panel")

    def click(self, *buttons):
        for name in buttons:
            self.page.get_by_role("button", name=name, exact=True).click()

    def go(self, tab):
        self.page.get_by_role("tab", name=tab).click()
        expect(self.page.get_by_role("tab", name=tab)).to_have_attribute("aria-selected", "true")

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def field(self, label):
        return self.panel.get_by_label(label, exact=True)

    def node(self, name):
        return self.page.locator("#net").get_by_label(re.compile(rf"^\w+ {re.escape(name)}$"))

    def tokens(self, name):
        return self.node(name).locator(".token")

    def centre(self, name):
        box = self.node(name).locator(".outline").bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def touch(self, name):
        self.page.mouse.click(*self.centre(name))

    def drag(self, start, end, button="left"):
        self.page.mouse.move(*start)
        self.page.mouse.down(button=button)
        self.page.mouse.move(*end, steps=3)
        self.page.mouse.up(button=button)

    def fill(self, **fields):
        for label, text in fields.items():
            self.field(label).fill(text)
            self.field(label).press("Enter")

    def add(self, tool, at, name, **fields):
        self.click(tool)
        self.page.mouse.click(*at)
        self.fill(Name=name, **fields)
        expect(self.node(name)).to_be_visible()

    def open(self, name):
        self.click("Open", name)
        expect(self.page.get_by_role("heading", level=1)).to_have_text(name)

    def save(self, name=None):
        self.click("Save")
        if name:
            self.page.get_by_label("File name").fill(name)
            self.press("Enter")
        expect(self.page.get_by_role("status")).to_contain_text("Saved")
        self.click("Dismiss")

    def solve(self):
        self.go("Analyse")
        self.click("Steady state", "Run")

    def download(self, button):
        with self.page.expect_download() as download:
            self.click(button)
        return download.value.path().read_text()


@pytest.fixture
def editor(browser, server):
    with browser.new_context(viewport={"width": 1280, "height": 800}) as context:
        page, faults = context.new_page(), []
        page.set_default_timeout(PATIENCE_MILLISECONDS)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda sent: f":{server.port}/" in sent.url or faults.append(sent.url))
        page.goto(server.url)
        expect(page.locator("#net")).to_be_visible()
        yield Editor(page)
    assert not faults


def test_a_net_is_drawn_played_solved_saved_and_reopened(editor, folder):
    editor.add("Place", (300, 300), "up", Tokens="1")
    editor.add("Place", (700, 300), "down")
    editor.add("Exponential", (500, 200), "fail", Rate="0.1")
    editor.add("Exponential", (500, 400), "repair", Rate="0.4")
    editor.click("Arc")
    for source, target in (("up", "fail"), ("fail", "down"), ("down", "repair")):
        editor.drag(editor.centre(source), editor.centre(target))
    editor.touch("repair")
    editor.page.mouse.click(300, 400)
    editor.touch("up")

    editor.go("Play")
    expect(editor.page.locator(".node.enabled")).to_have_attribute("aria-label", "transition fail")
    editor.touch("fail")
    expect(editor.tokens("down")).to_have_count(1)
    expect(editor.page.locator(".node.enabled")).to_have_attribute("aria-label", "transition repair")
    editor.click("Step back")
    expect(editor.tokens("up")).to_have_count(1)
    editor.click("Play at random")
    expect(editor.panel).to_contain_text(re.compile(r"Step [1-9]\d*, time (?!0[^.])"))
    editor.click("Reset")
    expect(editor.panel).to_contain_text("Step 0, time 0")

    editor.solve()
    expect(editor.node("up").locator(".badge")).to_have_text("0.8")
    expect(editor.panel.get_by_role("row", name="fail 0.08")).to_be_visible()
    assert editor.download("Download places.csv").startswith("place,mean tokens")

    drawn = {name: editor.node(name).get_attribute("transform") for name in ("up", "down", "fail", "repair")}
    editor.save("machine.toml")
    saved = spn.load(folder / "machine.toml")
    assert spn.steady_state(saved).mean("up") == pytest.approx(0.4 / (0.1 + 0.4))
    assert len(saved.transitions["repair"].waypoints["outputs"]["up"]) == 1

    editor.page.reload()
    editor.open("machine.toml")
    assert drawn == {name: editor.node(name).get_attribute("transform") for name in drawn}
    expect(editor.page.locator(".arc")).to_have_count(4)
    expect(editor.tokens("up")).to_have_count(1)


def test_a_greatspn_project_is_opened_and_left_as_it_is(editor, folder):
    (folder / "plant.PNPRO").write_text(GREATSPN_PROJECT)
    editor.click("Open", "plant.PNPRO", "machines")
    expect(editor.tokens("on")).to_have_count(2)
    assert editor.centre("stop")[1] < editor.centre("on")[1] < editor.centre("start")[1]
    editor.solve()
    expect(editor.node("on").locator(".badge")).to_have_text("1.6")
    editor.click("Save")
    expect(editor.page.get_by_label("File name")).to_have_value("plant.toml")
    editor.press("Enter")
    expect(editor.page.get_by_role("status")).to_contain_text("Saved plant.toml")
    assert (folder / "plant.PNPRO").read_text() == GREATSPN_PROJECT


def test_every_kind_of_node_and_arc_can_be_drawn(editor, folder):
    for number, key in enumerate("pbtidgkc"):
        editor.press(key)
        editor.page.mouse.click(250 + 80 * number, 200 if key in "pb" else 500)
    for key, source, target in (
        ("a", "P1", "T1"),
        ("a", "P1", "T1"),
        ("h", "P1", "T2"),
        ("e", "P1", "T3"),
        ("s", "T4", "B1"),
    ):
        editor.press(key)
        editor.drag(editor.centre(source), editor.centre(target))
    editor.save("kinds.toml")
    written = tomllib.loads((folder / "kinds.toml").read_text())["transitions"].values()
    assert [{key: value for key, value in table.items() if key != "position"} for table in written] == [
        {"rate": 1, "inputs": {"P1": 2}},
        {"weight": 1, "inhibitors": {"P1": 1}},
        {"delay": 1, "tests": {"P1": 1}},
        {"delay": "uniform(0, 1)", "sets": {"B1": 1}},
        {"probability": 0.5},
        {"speed": 1},
    ]


def test_selecting_moving_and_deleting_can_be_undone(editor):
    editor.open("repair.toml")
    nodes, arcs = editor.page.locator(".node"), editor.page.locator(".arc")
    x, y = start = editor.centre("up")
    editor.drag(start, (x, y + 140))
    assert editor.centre("up") == pytest.approx((x, y + 140), abs=10)
    editor.press("Delete")
    expect(arcs).to_have_count(2)
    editor.press("Control+z", "Control+z")
    assert editor.centre("up") == start
    expect(editor.page.get_by_role("heading", level=1)).not_to_contain_text("unsaved")
    editor.press("Control+Shift+z")
    assert editor.centre("up") != start
    editor.drag((200, 60), (940, 700))
    editor.press("Control+d")
    expect(nodes).to_have_count(8)
    expect(arcs).to_have_count(8)
    editor.press("l")
    expect(editor.page.locator(".node.selected")).to_have_count(4)


def test_the_picture_pans_and_zooms_about_the_pointer(editor):
    editor.open("repair.toml")
    x, y = editor.centre("up")
    editor.drag((300, 100), (350, 130), button="right")
    assert editor.centre("up") == pytest.approx((x + 50, y + 30), abs=1)
    picture = editor.page.locator("#net > g")
    before = picture.get_attribute("transform")
    editor.page.mouse.move(x + 50, y + 30)
    editor.page.mouse.wheel(0, -300)
    expect(picture).not_to_have_attribute("transform", before)
    assert editor.centre("up") == pytest.approx((x + 50, y + 30), abs=1)


def test_formulas_show_their_errors_and_follow_a_renaming(editor, folder):
    editor.open("repair.toml")
    editor.touch("fail")
    editor.fill(Rate="2 * lamb")
    expect(editor.panel.locator(".row", has_text="Rate")).to_contain_text("did you mean 'lam'?")
    editor.fill(Rate="2 * lam", **{"Name of constant lam": "hazard"})
    expect(editor.field("Rate")).to_have_value("2 * hazard")
    expect(editor.panel.get_by_role("alert")).to_have_count(0)
    editor.fill(Name="repair_all")
    expect(editor.page.get_by_role("alert")).to_contain_text("defined twice")
    expect(editor.field("Name")).to_have_value("fail")
    editor.save()
    assert "# initial tokens" in (folder / "repair.toml").read_text()
    assert spn.load(folder / "repair.toml").transitions["fail"].rate == "2 * hazard"


def test_unsaved_changes_and_existing_files_are_asked_about(editor, folder):
    before = (folder / "queue.toml").read_text()
    editor.add("Place", (300, 300), "mine")
    editor.click("New", "Cancel", "Save")
    editor.page.get_by_label("File name").fill("queue.toml")
    editor.press("Enter")
    expect(editor.page.get_by_role("dialog")).to_contain_text("queue.toml exists already")
    editor.click("Cancel")
    with editor.page.expect_event("dialog") as warning:
        editor.page.close(run_before_unload=True)
    assert warning.value.type == "beforeunload"
    warning.value.accept()
    assert (folder / "queue.toml").read_text() == before


def test_a_marking_of_the_graph_is_shown_on_the_net(editor):
    editor.open("repair.toml")
    editor.go("Graph")
    expect(editor.page.locator(".marking")).to_have_count(4)
    editor.page.locator(".marking", has_text="up=1, down=2").click()
    expect(editor.tokens("down")).to_have_count(2)
    editor.click("Play from here", "repair_all")
    expect(editor.tokens("up")).to_have_count(3)


def test_bad_and_unbounded_models_leave_the_drawing_as_it_is(editor, folder):
    (folder / "bad.pnml").write_text("<pnml><net")
    editor.open("repair.toml")
    editor.click("Open", "bad.pnml")
    expect(editor.page.get_by_role("alert")).to_contain_text("bad.pnml")
    editor.click("Dismiss")
    editor.add("Exponential", (300, 150), "source")
    editor.click("Arc")
    editor.drag(editor.centre("source"), editor.centre("up"))
    editor.go("Analyse")
    editor.field("Max states").fill("1000")
    editor.click("Run")
    expect(editor.panel.get_by_role("alert")).to_contain_text("'up'")
    editor.field("Max states").fill("1e9")
    editor.click("Run", "Cancel")
    expect(editor.panel).to_contain_text("Cancelled")
    expect(editor.page.locator(".node")).to_have_count(5)


def test_names_stay_text_on_the_page_and_in_the_exported_picture(editor, tmp_path):
    name, net = "<img src=x>&", spn.Net("<b>net</b>")
    net.place(name, 1)
    net.place("__proto__")
    net.transition(name, rate=1, inputs=name, outputs="__proto__")
    spn.save(net, tmp_path / "elsewhere.toml")
    editor.click("Open")
    editor.page.locator("input[type=file]").set_input_files(tmp_path / "elsewhere.toml")
    expect(editor.page.get_by_role("heading", level=1)).to_have_text("<b>net</b>")
    editor.solve()
    expect(editor.panel.get_by_role("cell", name=name)).to_have_count(2)
    expect(editor.page.locator("img, b")).to_have_count(0)
    texts = [element.text for element in ElementTree.fromstring(editor.download("Export SVG")).iter()]
    assert (texts.count(name), texts.count("__proto__")) == (2, 1)
