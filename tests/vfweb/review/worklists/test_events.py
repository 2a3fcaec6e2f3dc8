import csv

from tests.samples import SHORT
from vfweb.runs import worker


def test_listed_events_become_cases_all_or_none(admin, first, collection, add, set_rules):
    record = add("Bed 4", plan=[("N", 40)])
    route = f"collections/{collection}/events/"
    table = "record;time;text\nbed 4.hea;0:30;<b>V-Fib</b>\n"

    def send(text, status=None):
        return admin.upload(route, [("alarms.csv", text.encode())], status, "file")

    assert "line 3" in send(table + "bed 4;14:05:00;Asystole\n", 400)
    assert "no records called bed 5" in send(table + "bed 5;1;Asystole\n", 400)
    assert first.all("cases/") == []
    assert send(table) == {"queued": 1, "already_there": 0}
    events = [{"record": record, "time_s": 30, "text": "<b>V-Fib</b>"}]
    events.append({"record": "Bed 4", "time_s": 2})
    first.post(route, 403, events=events)
    assert admin.post(route, events=events) == {"queued": 1, "already_there": 1}

    set_rules(panel=["td", "etd", "cnn"])
    worker.work()
    cases = first.all("cases/")
    assert [(each["start_s"], each["end_s"], each["reason"]) for each in cases] == [
        (20, 30, "Listed at 0:30: <b>V-Fib</b>"),
        (0, 8, "Listed at 0:02"),
    ]
    page = admin.page(f"/collections/{collection}/worklists/{cases[0]['worklist']}/")
    assert "&lt;b&gt;V-Fib" in page and "<b>V-Fib" not in page
    first.post(f"cases/{cases[0]['id']}/verdict/", label="OTHER")
    assert admin.call("DELETE", route) == {"count": 1}
    assert len(admin.all(f"records/{record}/cases/")) == 1


def test_an_event_and_a_detectors_case_on_one_stretch_stay_apart(
    admin, first, second, collection, add
):
    record, route = add(plan=SHORT, labels=False), f"collections/{collection}/events/"
    admin.post(route, events=[{"record": record, "time_s": 23}])
    event, raised = first.all("cases/")
    assert (event["kind"], raised["kind"]) == ("event", "unreferenced")
    admin.call("DELETE", route)
    assert first.all("cases/") == [raised]

    admin.post(route, events=[{"record": record, "time_s": 23}])
    event = first.all("cases/")[0]
    for reviewer, label in (first, "VF"), (second, "VT"):
        reviewer.post(f"cases/{event['id']}/verdict/", label=label, start_s=5, end_s=24)
    assert first.all("cases/") == [raised]
    assert [each["id"] for each in admin.all("cases/?queue=disputed")] == [event["id"]]
    assert admin.get(f"collections/{collection}/reviewer-agreement/")["cases"] == 1


def test_an_event_keeps_its_end_and_columns_and_a_corrected_list_doubles_nothing(
    admin, collection, add
):
    add("bed", plan=[("N", 40)])
    study = f"collections/{collection}/"
    head = "End time,Patient ID,record,time,Alarm,monitor\n"

    def send(*rows, status=None):
        return admin.upload(
            f"{study}events/", [("a.csv", (head + "\n".join(rows)).encode())], status, "file"
        )

    assert "comes before its time" in send("10,P1,bed,20,VT,A", status=400)
    assert send("25,P1,bed,20,VT,A", "25,P1,bed,20,VT,B", "25,P1,bed,20,VT,B") == {
        "queued": 2,
        "already_there": 1,
    }
    assert send("25,P2,bed,20,VT,B", "25,P2,bed,20,VT,A") == {"queued": 0, "already_there": 2}
    case = admin.all("cases/")[0]
    assert (case["start_s"], case["end_s"]) == (10, 25)
    assert case["event"] == {"time_s": 20, "end_s": 25, "text": "VT"}
    table = admin.download(f"{study}worklists/{case['worklist']}/results/?format=csv")
    rows = csv.DictReader(table.decode("utf-8-sig").splitlines())
    assert [(it["patient"], it["monitor"], it["Alarm"]) for it in rows] == [
        ("P2", "A", "VT"),
        ("P2", "B", "VT"),
    ]


def test_blinding_shows_an_events_text_unless_the_admin_hides_it(
    admin, first, collection, add, set_rules
):
    set_rules(hide_detectors=True, hide_reference=True)
    events = [{"record": add(plan=[("N", 20)]), "time_s": 15, "text": "Asystole", "true": "SECRET"}]
    admin.post(f"collections/{collection}/events/", events=events)
    (case,) = first.all("cases/")
    assert (case["reason"], case["record_name"]) == (
        "Listed at 0:15: Asystole",
        f"Record {case['record']}",
    )
    route = f"collections/{collection}/worklists/{case['worklist']}/"
    admin.call("PATCH", route, {"hide_event_text": True})
    first.post(f"cases/{case['id']}/verdict/", label="OTHER")
    seen = [
        first.get(f"cases/{case['id']}/"),
        first.get(f"{route}results/?format=csv", 403),
        first.page(f"/{route}"),
    ]
    assert "Asystole" not in str(seen)
    admin.call("PATCH", route, {"closed": True})
    table = first.download(f"{route}results/?format=csv")
    assert b"Asystole" in table and b"SECRET" not in table
