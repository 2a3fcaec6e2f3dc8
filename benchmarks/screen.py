"""What a reviewer waits for, timed in Chromium."""

from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.data import database
from benchmarks.service import (
    duration,
    files_of,
    new_collection,
    report,
    wall_seconds,
    warm_service,
)
from tests.browser import chromium, drawn, new_page, sign_in
from tests.service import vfweb

# Notes, on the page's own clock, each key and when the view that it asked for was first painted.
# A saved verdict refreshes the labels of its record later, which no reader waits for.
STOPWATCH = """
let isChanging = false;
addEventListener("keydown", ({ timeStamp }) => {
  Object.assign(window, { pressedAt: timeStamp, drawnAt: null });
  isChanging = false;
}, true);
new MutationObserver(() => {
  const { state, stepping } = document.body.dataset;
  if (state !== "drawn" || stepping !== undefined) isChanging = true;
  else if (isChanging) window.drawnAt ??= performance.now();
}).observe(document, { subtree: true, attributeFilter: ["data-state", "data-stepping"] });
"""
# Shorter than anyone reads a case, and long enough for the next one to load ahead.
GLANCE_MS = 700


def key_seconds(page: Any, key: str) -> float:
    page.wait_for_timeout(GLANCE_MS)
    page.keyboard.press(key)
    page.wait_for_timeout(GLANCE_MS)
    drawn(page)
    return page.evaluate("drawnAt - pressedAt") / 1000


def bedside_files(count: int = 25) -> list[Path]:
    """Records of monitors that have two leads, arterial pressure and pleth."""
    kinds = ["ECG", "ECG", "pleth", "pressure"]
    chosen = [each for each in database("icu") if sorted(s.kind for s in each.signals) == kinds]
    return [path for each in chosen[:count] for path in each.files]


def main() -> None:
    cu01 = [path for path in files_of("cudb") if path.stem == "cu01"]
    with warm_service() as (service, api), chromium() as browser:
        service.add_user("reviewer", "reviewer")

        def upload() -> None:
            record = api.upload("records/", cu01, collection=new_collection(api))["id"]
            api.finished(f"records/{record}/", every_s=0.02)
            api.get(f"records/{record}/results/")

        uploads = [wall_seconds(upload) for _ in range(5)]
        collection = new_collection(api, members=["reviewer"])
        record = api.analysed(cu01, collection=collection)["id"]
        service.add_user("bedside", "reviewer")
        monitors = new_collection(api, members=["bedside"], panel=["td", "cnn"])
        batch = api.upload("batches/", bedside_files(), collection=monitors)
        monitor = api.finished(f"batches/{batch['id']}/")["items"][0]["record"]
        openings = []
        for _ in range(5):
            page = sign_in(new_page(browser, service.url, []), "reviewer")
            page.add_init_script(STOPWATCH)
            page.goto(f"/records/{record}/?start=0")
            drawn(page)
            openings.append(page.evaluate("drawnAt") / 1000)
        page = sign_in(new_page(browser, service.url, []), "bedside")
        page.add_init_script(STOPWATCH)
        page.goto(f"/records/{monitor}/?start=0")
        drawn(page)
        pages = [key_seconds(page, "ArrowRight") for _ in range(20)]
        page.keyboard.press("n")
        page.wait_for_url("**case=*")
        drawn(page)
        cases = [key_seconds(page, "1") for _ in range(20)]
        if page.locator("#signal-names :is(.lead, .pulse)").count() != 4:
            raise SystemExit("The last case did not have four signals in view.")
        commands = [wall_seconds(lambda: vfweb("analyze", cu01[0], check=True)) for _ in range(5)]
        starts = []
        for _ in range(3):
            service.stop()
            starts.append(wall_seconds(service.start))
    measured = [
        ("Starting the service on an existing data folder", starts),
        ("`vfweb analyze` of cu01, from start to end", commands),
        ("cu01, from upload to results", uploads),
        ("Opening its screen, with nothing cached", openings),
        ("The next page, with two leads and two pulse signals", pages),
        ("The next case after a verdict, with the same signals", cases),
    ]
    rows = [
        [name, duration(median(times)), duration(max(times)), str(len(times))]
        for name, times in measured
    ]
    report("screen", ["Wait", "Median", "Slowest", "Tries"], rows)


if __name__ == "__main__":
    main()
