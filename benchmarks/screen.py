"""What a reviewer waits for, timed in Chromium."""

from statistics import median
from typing import Any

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

# Notes, on the page's own clock, each key and each time that the screen has been painted.
STOPWATCH = """
addEventListener("keydown", (event) => (window.pressedAt = event.timeStamp), true);
new MutationObserver(() => {
  const { state, stepping } = document.body.dataset;
  if (state !== "drawn" || stepping !== undefined) window.drawnAt = null;
  else window.drawnAt ??= performance.now();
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


def main() -> None:
    cudb = files_of("cudb")
    cu01 = [path for path in cudb if path.stem == "cu01"]
    with warm_service() as (service, api), chromium() as browser:
        service.add_user("reviewer", "reviewer")

        def upload() -> None:
            record = api.upload("records/", cu01, collection=new_collection(api))["id"]
            api.finished(f"records/{record}/", every_s=0.02)
            api.get(f"records/{record}/results/")

        uploads = [wall_seconds(upload) for _ in range(5)]
        collection = new_collection(api, members=["reviewer"])
        batch = api.upload("batches/", cudb, collection=collection)
        record = api.finished(f"batches/{batch['id']}/")["items"][0]["record"]
        openings = []
        for _ in range(5):
            page = sign_in(new_page(browser, service.url, []), "reviewer")
            page.add_init_script(STOPWATCH)
            page.goto(f"/records/{record}/?start=0")
            drawn(page)
            openings.append(page.evaluate("drawnAt") / 1000)
        pages = [key_seconds(page, "ArrowRight") for _ in range(20)]
        page.keyboard.press("n")
        page.wait_for_url("**case=*")
        drawn(page)
        cases = [key_seconds(page, "1") for _ in range(20)]
        commands = [wall_seconds(lambda: vfweb("analyze", cu01[0], check=True)) for _ in range(5)]
        starts = []
        for _ in range(3):
            service.stop()
            starts.append(wall_seconds(service.start))
    measured = [
        ("A second start", starts, "15 s"),
        ("`vfweb analyze` of cu01, in all", commands, "3 s"),
        ("cu01, from upload to results", uploads, "3 s"),
        ("Its screen, with nothing cached", openings, "2 s"),
        ("The next page of signal", pages, "150 ms"),
        ("The next CUDB case, after a verdict", cases, "200 ms"),
    ]
    rows = [
        [name, duration(median(times)), duration(max(times)), str(len(times)), target]
        for name, times, target in measured
    ]
    report("screen", ["Wait", "Median", "Slowest", "Tries", "Target"], rows)


if __name__ == "__main__":
    main()
