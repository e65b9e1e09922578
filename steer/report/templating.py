"""The report's templates, in which every value is text."""

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined, Template


def template(name: str) -> Template:
    templates = Environment(
        loader=PackageLoader("steer.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"thousands": "{:,}".format, "plain": plain}
    return templates.get_template(name)


def plain(value: float) -> str:
    """With three digits, or all of a larger whole number's, and never an exponent."""
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return np.format_float_positional(round(value, 5), 3, fractional=False, trim="-")
