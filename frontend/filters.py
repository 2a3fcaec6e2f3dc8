"""Template filters: times, figures and abbreviations as a cardiologist reads them."""

from collections.abc import Mapping, Sequence
from typing import Any

from django import template
from django.utils.html import format_html
from django.utils.safestring import mark_safe

from frontend.evaluation import ErrorCell
from frontend.glossary import GLOSSARY
from frontend.times import clock, duration_in_words, length_of_time

register = template.Library()
register.filter(clock)
register.filter(length_of_time)
register.filter(duration_in_words)


@register.filter
def term(word: str) -> str:
    if word not in GLOSSARY:
        return word
    return format_html('<abbr title="{}">{}</abbr>', GLOSSARY[word], word)


@register.filter
def figure(value: float | None, decimals: int = 1) -> str:
    if value is None:
        return format_html(
            '<abbr title="{}">–</abbr>', "Not defined: there is nothing to divide by, or no scores"
        )
    return f"{value:z,.{decimals}f}"


@register.filter
def interval(ends: Sequence[float] | None, decimals: int = 0) -> str:
    if not ends:
        return ""
    # Whole numbers would hide the width of a narrow interval.
    places = decimals or int(ends[1] - ends[0] < 5)
    return format_html(" <small>{} to {}</small>", *(f"{each:z.{places}f}" for each in ends))


@register.filter
def signed(value: float | None) -> str:
    return figure(None) if value is None else f"{value:+.2f}".replace("-", "−")


@register.filter
def percent(value: float) -> str:
    """A place along an SVG image."""
    return f"{value:.2f}%"


@register.filter
def heat(value: float | None, hottest: float = 1) -> str:
    """A CSS class from heat-0 to heat-5."""
    return "" if value is None else f"heat-{max(0, min(5, int(6 * value / hottest)))}"


@register.filter
def error_cell(cell: ErrorCell, record_address: str) -> str:
    """A page has over a thousand, which a template would be slow to write."""
    if cell.wrong is None:
        return mark_safe("<td></td>")
    return format_html(
        '<td class="{0}"><a href="{1}?plot={2}&amp;width=all" '
        'title="{2}: {3} s missed, {4} s of false alarm">{5}</a></td>',
        *(heat(cell.heat), record_address, cell.detector, cell.fn, cell.fp, figure(cell.wrong, 0)),
    )


@register.filter
def at(mapping: Mapping[Any, Any], key: Any) -> Any:
    return mapping.get(key)


@register.filter
def items(mapping: Mapping[Any, Any]) -> list[Any]:
    """`.items` would give the entry of that name, if a user had made one."""
    return list(mapping.items())
