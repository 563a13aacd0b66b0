import base64
import json

import pytest
from hypothesis import given

import fastspn as spn
from fastspn.editor.actions import Actions
from fastspn.editor.drawing import to_drawing, to_net
from fastspn.formats.layout import arranged
from tests.strategies import nets

FOREIGN_PNML = """<pnml><net id="n" type="http://www.pnml.org/version-2009/grammar/ptnet"><page id="g">
<place id="p"><toolspecific tool="other" version="1">precious</toolspecific></place>
</page></net></pnml>"""


def entry(drawing, name):
    return next(e for e in (*drawing["nodes"], *drawing["constants"]) if e["name"] == name)


def upload(name, text):
    return {"name": name, "base64": base64.b64encode(text.encode()).decode()}


@given(nets())
def test_a_drawing_loses_nothing(net):
    net = arranged(net)
    assert to_net(json.loads(json.dumps(to_drawing(net)))) == net


@pytest.mark.parametrize("suffix", [".toml", ".pnml"])
@pytest.mark.parametrize("model", spn.gallery.models())
def test_every_gallery_model_is_saved_whole_and_reopens_as_our_own(actions, folder, model, suffix):
    opened = actions.open(gallery=model)
    assert actions.check(opened["drawing"])["problems"] == []
    actions.save(**opened, path=f"saved{suffix}")
    assert spn.load(folder / f"saved{suffix}") == arranged(spn.gallery.models()[model]())
    assert actions.open(f"saved{suffix}")["file"]["own"]


def test_comments_outlive_edits_renamings_and_repeated_saves(actions, folder):
    comments = [line.partition("#")[2] for line in (folder / "repair.toml").read_text().splitlines()]
    drawing, file = actions.open("repair.toml").values()
    entry(drawing, "lam")["value"] = "0.25"
    for old, new in (("fail", "crash"), ("crash", "halt")):
        entry(drawing, old)["name"] = new
        drawing["measures"][1]["value"] = f"throughput({new})"
        file = actions.save(drawing, file, "repair.toml")["file"]
    assert spn.load(folder / "repair.toml") == to_net(drawing)
    assert all(comment in (folder / "repair.toml").read_text() for comment in comments)


@pytest.mark.parametrize("path", ["kanban.toml", "queue.toml", "repair.toml", "tank.toml", "timeout.toml"])
def test_the_heading_of_a_file_outlives_sweeping_changes(actions, folder, path):
    heading = (folder / path).read_text().partition("\n")[0]
    drawing, file = actions.open(path).values()
    gone, renamed = drawing["nodes"][-1], drawing["nodes"][0]
    drawing["nodes"][-1] = {
        "id": 999,
        "type": "buffer",
        "name": "new",
        "x": 0,
        "y": 0,
        "fields": {"capacity": "2"},
    }
    drawing["arcs"] = [arc for arc in drawing["arcs"] if arc["transition"] != gone["id"]]
    drawing["arcs"][0] |= {"kind": "sets", "bends": [{"x": 1, "y": 2}]}
    drawing |= {"time": "continuous", "measures": []}
    renamed["name"] = "место 1"
    actions.save(drawing, file, path)
    assert to_net(actions.open(path)["drawing"]) == to_net(drawing)
    assert (folder / path).read_text().startswith(heading)


@pytest.mark.parametrize("path", ["draft.toml", "draft.pnml"])
def test_unfinished_work_can_be_saved_and_reopened(actions, path):
    opened = actions.open("repair.toml")
    entry(opened["drawing"], "fail")["fields"]["rate"] = "2 * ("
    actions.save(**opened, path=path)
    assert to_net(actions.open(path)["drawing"]) == to_net(opened["drawing"])


def test_no_file_is_replaced_unasked(actions, folder):
    (folder / "theirs.pnml").write_text(FOREIGN_PNML)
    theirs, ours = actions.open("theirs.pnml"), actions.open("repair.toml")
    (folder / "repair.toml").write_text("name = 'newer'")
    before = {file: file.read_bytes() for file in folder.glob("*.*")}

    assert "another tool" in actions.save(**theirs, path="theirs.pnml")["question"]
    assert "exists already" in actions.save(**ours, path="queue.toml")["question"]
    assert "changed by another program" in actions.save(**ours, path="repair.toml")["question"]
    assert before == {file: file.read_bytes() for file in folder.glob("*.*")}

    actions.save(**ours, path="queue.toml", overwrite=True)
    assert spn.load(folder / "queue.toml").name == "repair"


def test_comments_are_not_dropped_unasked(actions, folder, monkeypatch):
    (folder / "noted.toml").write_text(text := "[places]\np = 1  # measured\n")
    opened = actions.open("noted.toml")
    monkeypatch.setattr("fastspn.editor.workspace.rewrite", lambda *arguments: None)
    assert "comments would be lost" in actions.save(**opened, path="noted.toml")["question"]
    assert (folder / "noted.toml").read_text() == text
    assert "#" not in actions.save(**opened, path="noted.toml", overwrite=True)["file"]["text"]


@pytest.mark.parametrize(
    "path", ["../out.toml", "{outside}/out.toml", "link/out.toml", "link.toml", "run.sh", "a\0.toml"]
)
def test_it_writes_only_models_and_only_in_its_folder(actions, folder, path):
    (folder / "link").symlink_to(folder.parent)
    (folder / "link.toml").symlink_to(folder.parent / "out.toml")
    with pytest.raises(spn.Error):
        actions.save(**actions.open(), path=path.format(outside=folder.parent), overwrite=True)
    assert list(folder.parent.iterdir()) == [folder]


def test_it_reads_only_in_its_folder(actions, folder):
    (folder.parent / "private.toml").write_text("name = 'private'")
    with pytest.raises(spn.Error, match="outside"):
        actions.open("../private.toml")
    with pytest.raises(spn.Error, match="outside"):
        actions.browse("..")


def test_the_file_named_at_the_start_may_be_new_and_elsewhere(folder):
    actions = Actions(folder, folder.parent / "new.toml")
    opened = actions.open(**actions.setup()["start"])
    actions.save(**opened, path=opened["file"]["path"])
    assert spn.load(folder.parent / "new.toml").name == "new"
    with pytest.raises(spn.Error, match="outside"):
        actions.save(**opened, path="../sibling.toml")


def test_a_listing_shows_folders_and_models(actions, folder):
    for name in ("sub/a.PNPRO", "sub/notes.txt", "sub/.hidden.toml", "sub/z/b.toml"):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()
    assert [found["path"] for found in actions.browse("sub")["entries"]] == [".", "sub/z", "sub/a.PNPRO"]


def test_an_upload_has_no_path_to_be_saved_over(actions):
    opened = actions.open(uploads=[upload("repair.toml", "[places]\np = 1  # kept")])
    assert to_net(opened["drawing"]).places["p"].tokens == 1
    assert "exists already" in actions.save(**opened, path="repair.toml")["question"]


@pytest.mark.parametrize(
    ("text", "message"),
    [("junk", "unknown format"), ("[transitions]\nt = { rate = 1, inputs = 'p' }", "unknown place 'p'")],
)
def test_a_bad_file_is_named_in_the_message(actions, text, message):
    with pytest.raises(spn.Error, match=f"bad.toml: .*{message}"):
        actions.open(uploads=[upload("bad.toml", text)])


@pytest.mark.slow
def test_whatever_the_library_reads_can_be_opened(data):
    actions, opened = Actions(data / "corpus"), 0
    for file in sorted((data / "corpus").glob("*/*")):
        try:
            net = spn.load(file)
        except spn.Error:
            continue
        if len(net.places) < 300:
            assert to_net(actions.open(str(file))["drawing"]).transitions.keys() == net.transitions.keys()
            opened += 1
    assert opened > 10
