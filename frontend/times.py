"""Times as a cardiologist reads them, in pages and on the command line."""


def clock(seconds: float, decimals: int = 0) -> str:
    """m:ss, or h:mm:ss. Cut off and not rounded, as a clock is."""
    whole, fraction = divmod(int(seconds * 10**decimals + 1e-6), 10**decimals)
    minutes, second = divmod(whole, 60)
    hours, minute = divmod(minutes, 60)
    text = f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"
    return f"{text}.{fraction:0{decimals}}" if decimals else text


def length_of_time(seconds: float) -> str:
    return clock(round(seconds))


def duration_in_words(seconds: float) -> str:
    """In its two largest units, so that it cannot be taken for a time."""
    minutes, second = divmod(max(round(seconds), 1), 60)
    hours, minute = divmod(minutes, 60)
    parts = [(hours, "h"), (minute, "min")] if hours else [(minute, "min"), (second, "s")]
    return " ".join(f"{count}\N{NO-BREAK SPACE}{unit}" for count, unit in parts if count)
