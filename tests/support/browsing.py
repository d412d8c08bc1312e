"""Use a report in a real browser, as a person would."""

import os
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

CHROMIUM = os.environ.get("CHROMIUM") or next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
# The browser's own traffic, which is none of the page's.
_QUIET = "gpu quic background-networking component-update sync"
UPPER_BOUNDS = ("objective", "cost_bound", "overshoot")
LAPTOP = {"viewport": {"width": 1366, "height": 768}}
PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}

_PIXEL = """([id, x, y]) => {
    const chart = document.getElementById(id);
    chart.scrollIntoView({block: "center"});
    const box = chart.querySelector(".nsewdrag").getBoundingClientRect();
    const share = ({type, range: [low, high]}, value) =>
        ((type === "log" ? Math.log10(value) : value) - low) / (high - low);
    return [
        box.left + box.width * share(chart.layout.xaxis, x),
        box.bottom - box.height * share(chart.layout.yaxis, y),
    ];
}"""
_ROWS = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
# Plotly takes two clicks within 300 ms for a double one, and looks for a point every 50 ms.
_PAUSE_MS = 350


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{name}" for name in _QUIET.split())]
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=flags)


class Reader:
    """An open report. `complaints` has its console's messages, its errors and its requests."""

    def __init__(self, browser, path, device=LAPTOP):
        self.page, self.complaints = browser.new_page(offline=True, **device), []
        self.page.set_default_timeout(120_000)
        url, complain = path.resolve().as_uri(), self.complaints.append
        self.page.on("console", lambda message: complain(message.text))
        self.page.on("pageerror", lambda error: complain(error.stack))
        self.page.on("request", lambda x: x.url.startswith((url, "data:")) or complain(x.url))
        self.page.goto(url)
        self.wait()

    def wait(self):
        self.page.wait_for_selector("body[aria-busy=false]")

    def choose(self, **menus):
        for name, value in menus.items():
            self.page.select_option(f"#{name.replace('_', '-')}", value)
        self.wait()

    def slide(self, axis, index):
        self.page.get_by_role("slider", name=axis, exact=True).fill(str(index))
        self.wait()

    def limit(self, name, relation, value):
        self.page.get_by_role("button", name="Add a limit").click()
        row = self.page.locator(".limit").last
        row.get_by_label("what is limited").select_option(name)
        row.get_by_label("relation").select_option(relation)
        row.get_by_label("limit", exact=True).fill(str(value))
        self.wait()

    def reload(self):
        self.page.reload()
        self.wait()

    def pixel(self, chart, x, y):
        found = self.page.evaluate(_PIXEL, [chart, float(x), float(y)])
        self.page.wait_for_timeout(_PAUSE_MS)
        return found

    def hover(self, chart, x, y):
        self.page.mouse.move(*self.pixel(chart, x, y))
        self.page.wait_for_selector("#tooltip")
        return dict(self.rows("#tooltip"))

    def click(self, chart, x, y):
        self.hover(chart, x, y)
        self.page.mouse.down()
        self.page.mouse.up()
        self.wait()

    def text(self, selector):
        return self.page.inner_text(selector)

    def rows(self, selector):
        return self.page.locator(f"{selector} tr").evaluate_all(_ROWS)

    def chart(self, name, path):
        """Return a part of what plotly was given, such as ``data[0].z``."""
        return self.page.evaluate(f"document.getElementById('{name}').{path}")


def assert_shows(reader, point, ds=None, digits=6):
    """The figures, the gains and the line of Python are those of `point`. Return its design."""
    point, figures = point.squeeze(point.status.dims), dict(reader.rows("#figures"))
    for name in (*UPPER_BOUNDS, "decay_rate", "norm_F", "norm_L"):
        text, true = figures[point[name].long_name], float(point[name])
        assert float(text) == pytest.approx(true, rel=10.0 ** (1 - digits))
        assert float(text) >= true or name not in UPPER_BOUNDS
        assert float(text) <= true or name != "decay_rate"
    overshoot, rate = (figures[point[x].long_name] for x in ("overshoot", "decay_rate"))
    assert f"|e(t)| <= {overshoot} * exp(-{rate} * " in reader.text("#claims")
    exec(reader.text("#python code"), names := {"ds": ds})
    observer = names["d"].observer
    for name in "FLH":
        np.testing.assert_array_equal(getattr(observer, name), point[name])
    if "left out" not in reader.text("#gains"):
        gains = [observer.schedule.F if observer.schedule else observer.F, observer.L, observer.H]
        shown = [float(x) for row in reader.rows("#gains tbody") for x in row[1:]]
        assert shown == pytest.approx([x for gain in gains if gain.any() for x in gain.flat], 1e-5)
    return names["d"]


def surface(reader):
    z = np.array(reader.chart("cost", "data[1].z"), float)
    return 10**z if reader.chart("cost", "data[1].colorbar.ticktext") else z
