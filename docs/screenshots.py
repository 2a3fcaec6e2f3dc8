"""Takes the manual's screenshots, of a simulated record: `python -m docs.screenshots`."""

import tempfile
from pathlib import Path

from playwright.sync_api import Page

from analysis.records import write_simulated
from tests.browser import chromium, drawn, new_page, press, sign_in
from tests.service import Service

DOCS = Path(__file__).parent
PLAN = [("N", 150), ("VT", 12), ("N", 52), ("VF", 75), ("ASYS", 9), ("N", 182)]
# Each number is placed by an element, and by shares of that element's width and height.
CASE_NUMBERS = [
    ("#onset", -0.5, 0.5),
    ("#overview", 0.22, 0.35),
    ("#signal", 0.22, 0.42),
    ("#signal", 0.85, 0.88),
    ("#leakage", 0.22, 0.5),
    ("#lanes", 0.22, 0.5),
    ("#readings", 0.92, 0.1),
    ("#note", 0.93, 0.5),
]
ROWS_NUMBERS = [("#onset", -0.5, 0.5), ("#rows", 0.5, 0.35), ("#rows", 0.03, 0.6)]
ADD_NUMBERS = """places => places.forEach(([selector, across, down], at) => {
  const box = document.querySelector(selector).getBoundingClientRect();
  const badge = Object.assign(document.createElement("b"), { textContent: at + 1 });
  badge.dataset.number = "";
  Object.assign(badge.style, {
    position: "fixed", zIndex: 99, transform: "translate(-50%, -50%)",
    left: `${box.left + across * box.width}px`, top: `${box.top + down * box.height}px`,
    width: "32px", font: "bold 19px/28px sans-serif", textAlign: "center",
    background: "#ffd43b", border: "2px solid #17212b", borderRadius: "50%",
  });
  document.body.append(badge);
})"""


def save(page: Page, name: str, numbers: list[tuple[str, float, float]]) -> None:
    page.wait_for_timeout(500)
    page.evaluate(ADD_NUMBERS, numbers)
    page.screenshot(path=DOCS / name)
    page.locator("[data-number]").evaluate_all("badges => badges.forEach(each => each.remove())")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Service(folder) as service, chromium() as browser:
        api = service.api()
        service.add_user("reviewer", "reviewer")
        collection = api.post("collections/", name="Examples", members=["reviewer"])["id"]
        files = write_simulated(
            Path(folder), "bedside", PLAN, leads=2, pulses=["ABP"], labels=False
        )
        api.analysed(files, collection=collection)
        page = sign_in(new_page(browser, service.url, []), "reviewer")
        page.keyboard.press("n")
        page.wait_for_url("**case=*")
        drawn(page)
        save(page, "screen.png", [])
        save(page, "first-review-case.png", CASE_NUMBERS)
        press(page, "r")
        save(page, "first-review-rows.png", ROWS_NUMBERS)
        page.click("text=Summary")
        page.set_viewport_size({"width": 1440, "height": 760})
        save(page, "summary.png", [])


if __name__ == "__main__":
    main()
