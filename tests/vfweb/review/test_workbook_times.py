"""Cells formatted h:mm, which Excel also makes of a typed m:ss. The record's length decides."""

import io
from datetime import time

import openpyxl
import pytest


def workbook(headings, row):
    book = openpyxl.Workbook()
    book.active.append(headings)
    book.active.append(row)
    for cell in book.active[2]:
        if isinstance(cell.value, time):
            cell.number_format = "h:mm"
    book.save(content := io.BytesIO())
    return [("times.xlsx", content.getvalue())]


@pytest.mark.parametrize("route", ["labels", "events", "detectors"])
def test_times_that_fit_a_record_both_ways_are_refused(admin, collection, add, route):
    add("a", plan=[("N", 130)])

    def send(start, end, status=None):
        table = ["record", "start", "end", "label"], ["a", start, end, "VF"]
        url = f"collections/{collection}/{route}/"
        return admin.upload(url, workbook(*table), status, "file", name="mine")

    assert "could be h:mm or m:ss" in send(time(0, 1), time(0, 2), 400)
    assert send(time(1, 10), time(1, 30))  # The record is too short for hours.
