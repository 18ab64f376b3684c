"""The console in a real browser, with the real nodes and a camera whose model finds white figures."""

import base64
import io
import os
import re
import signal
from pathlib import Path

from builders import PATIENT, site, write_scenario
from camera_scenes import Scene
from filmed_heads import jpeg
from geometry_msgs.msg import PointStamped
from PIL import Image
from receivers import Hook, browser_page, free_port
from ros_graph import child_named
from sensor_msgs.msg import CompressedImage
from toy_models import bright_figure_model, picture_of
from upstream_stacks import header

from sensor_tasking import msg
from sensor_tasking.ros import qos

SCENE, HOSTILE = Scene(), "<img src=x onerror=document.title='hacked'>"


def test_from_an_alarm_to_its_dismissal_and_every_other_action(graph, tmp_path, cli_json):
    camera = {"source": "image", "model": bright_figure_model(tmp_path / "m.onnx")}
    with Hook() as hook, browser_page(viewport={"width": 1280, "height": 860}) as page:
        keys = {
            "watch": {"revisit": 0},
            "alerts": {"webhook": hook.address, "patience": 1e5},
            **PATIENT,
        }
        sites = [site("gate", 20, 4), site(HOSTILE, 20, -4)]
        path, journal = (
            write_scenario(tmp_path, sites, [SCENE.keys(camera=camera)], **keys),
            tmp_path / "journal",
        )
        run = graph.start_cli("run", path, "--journal", journal, "--console", free_port())
        images, is_covered, errors = graph.publisher(CompressedImage, "image"), [], []
        cues = graph.collect(PointStamped, "cues", qos.offered())
        page.on("pageerror", lambda error: errors.append(error))
        page.on("dialog", lambda dialog: dialog.accept())

        def film():
            pixels = picture_of(SCENE, (20, 4))
            left, top, right, bottom = (SCENE.corners(20, 4) / 2).round().astype(int)
            if is_covered:  # by someone in a dark coat, who gets the very same box
                pixels[top + 8 : bottom - 8, left + 1 : right - 1] = 40
            images.publish(
                CompressedImage(header=header(graph.now()), format="jpeg", data=jpeg(pixels))
            )

        def shows(selector, text):
            graph.wait(
                lambda: any(text in t for t in page.locator(selector).all_text_contents()), film
            )

        def press(name):
            page.get_by_role("button", name=name, exact=True).first.press("Enter")

        def photograph(name):
            page.screenshot(
                path=Path(os.environ.get("SCREENSHOTS", tmp_path), name), full_page=True
            )

        page.goto(graph.wait(lambda: re.search(r"http://\S+token=\S+", graph.log("cli")))[0])
        graph.wait(lambda: graph.node.count_subscribers("cam/snapshots") == 2)
        shows("#alarms li", "gate: occupied (new)")
        shows("#sites li.clear", HOSTILE)
        for selector in ("#alarms img", "#sensors img"):
            graph.wait(
                lambda s=selector: page.locator(s).evaluate("image => image.naturalWidth"), film
            )
        graph.wait(lambda: hook.alerts, film)
        assert Image.open(io.BytesIO(base64.b64decode(hook.alerts[0]["picture"]))).format == "JPEG"
        assert "token" not in page.url and page.title().startswith("(1)")
        photograph("wide.png")
        page.set_viewport_size({"width": 390, "height": 800})
        photograph("phone.png")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390

        press("Dismiss as false")
        shows("#sites li", "its alarm was dismissed")
        decisions = graph.collect(msg.Decision, "decisions")
        since = graph.now() + 1.5
        graph.wait(lambda: sum(d.header.stamp.sec > since for d in decisions) >= 4, film)
        assert {d.site_id for d in decisions if d.header.stamp.sec > since} == {HOSTILE}

        is_covered.append(True)
        shows("#alarms li", "gate: occupied (new)")
        graph.wait(lambda: len(hook.alerts) == 2, film)
        assert hook.events == [("alarm", "gate")] * 2
        press("Acknowledge")
        shows("#answer", "acknowledged")
        press("Undo the dismissal")
        shows("#answer", "counts again")

        picture = page.locator("#sensors img")
        x, y = SCENE.pixel(25, 0, 0)
        scale = picture.bounding_box()["width"] / 1280
        picture.click(position={"x": x * scale, "y": y * scale})
        graph.wait(lambda: page.input_value("#x"), film)
        assert (
            abs(float(page.input_value("#x")) - 25) < 1 and abs(float(page.input_value("#y"))) < 0.3
        )
        page.fill("#new-name", "lawn")
        page.press("#new-name", "Enter")
        shows("#sites li.clear", "lawn")
        press("lawn")
        press("Look here now")
        assert abs(graph.wait(lambda: cues, film)[0].point.x - 25) < 1
        press("Disarm")
        shows("#sites li.disarmed", "lawn")
        press("Remove")
        graph.wait(lambda: page.locator("#sites li").count() == 2, film)
        press("Hand over cam")
        shows("#sensors li", "with an operator")
        press("Pause all")
        shows("#summary", "PAUSED")

        os.kill(console := child_named(run.pid, "console"), signal.SIGSTOP)
        try:
            shows("#link", "NOT LIVE")
        finally:
            os.kill(console, signal.SIGKILL)
        graph.wait(
            lambda: not page.text_content("#link") and "PAUSED" in page.text_content("#summary"),
            film,
        )
        assert page.locator("#alarms li.acknowledged").count() == 2

        os.kill(fusion := child_named(run.pid, "fusion"), signal.SIGSTOP)
        try:
            shows("#summary", "2 stale")
        finally:
            os.kill(fusion, signal.SIGCONT)
        assert not errors and "hacked" not in page.title()
    done = "dismiss acknowledge undo_dismissal add_site look disarm remove_site hand_over pause"
    assert [action["action"] for action in cli_json("audit", journal, "--actions")] == done.split()
    first = next(d for d in cli_json("audit", journal) if d["hypothesis"])
    assert Image.open(first["picture"]).width == 640
