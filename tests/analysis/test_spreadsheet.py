import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.spreadsheet import spreadsheet_safe, spreadsheet_unescape


@pytest.mark.parametrize("text", ["=1+1", "+a", "-1", "@SUM(A1)", "\tx", "\rx", "  =1", "＝1"])
def test_text_that_could_be_a_formula_is_guarded(text):
    assert spreadsheet_safe(text) == "'" + text


@pytest.mark.parametrize("cell", ["cu01", "a=b", "'quoted'", "", -1, -2.5, 0, False])
def test_other_cells_are_left_alone(cell):
    assert spreadsheet_safe(cell) is cell


def test_none_is_an_empty_cell():
    assert spreadsheet_safe(None) == ""


@given(st.text("'=a \t"))
def test_the_text_can_be_had_back(text):
    assert spreadsheet_unescape(spreadsheet_safe(text)) == text
