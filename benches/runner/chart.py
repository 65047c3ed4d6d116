"""Results as an SVG bar chart."""

from html import escape
from statistics import median

from .report import measured, rounded, series

WIDTH, MARGIN, ROW = 760, 20, 22
BARS_FROM, BARS_TO = 230, 670
ROLES = {"hailwire": "#0b6fcb", "peer": "#e08a1e", "floor": "#a3abb5"}
INK = "#1f2328"


def text(x, y, words, attributes=""):
    return f'<text x="{x:.1f}" y="{y}" {attributes}>{escape(words)}</text>'


def panel(results, top, title, contenders):
    """Bars from zero on a linear scale, fastest first, and the height that they take."""
    rates = {c: series(results, c.name) for c in contenders}
    scale = (BARS_TO - BARS_FROM) / max(map(max, rates.values()))
    shapes = [text(MARGIN, top + 14, title, 'font-weight="bold"')]
    for row, c in enumerate(sorted(rates, key=lambda c: -median(rates[c])), start=1):
        y = top + row * ROW + 4
        low, middle, high = (BARS_FROM + pick(rates[c]) * scale for pick in (min, median, max))
        shapes += [
            text(BARS_FROM - 8, y + 12, c.label, 'text-anchor="end"'),
            f'<rect x="{BARS_FROM}" y="{y}" width="{middle - BARS_FROM:.1f}" height="16" fill="{ROLES[c.role]}"/>',
            f'<path d="M{low:.1f} {y + 4}v8m0 -4H{high:.1f}m0 -4v8" fill="none" stroke="{INK}"/>',
            text(high + 6, y + 12, rounded(median(rates[c]))),
        ]
    return shapes, (len(rates) + 2) * ROW


def draw(results):
    shapes, top = [], MARGIN
    for size, callers in [(64, "64 callers on one connection"), (1, "one caller")]:
        if contenders := [c for c in measured(results, "calls") if c.size == size]:
            bars, height = panel(results, top, f"Calls a second, {callers}", contenders)
            shapes, top = shapes + bars, top + height
    for column, (role, colour) in enumerate(ROLES.items()):
        x = MARGIN + 90 * column
        shapes += [f'<rect x="{x}" y="{top}" width="12" height="12" fill="{colour}"/>', text(x + 18, top + 11, role)]
    note = "Bars are medians. Whiskers span the rounds."
    shapes.append(text(WIDTH - MARGIN, top + 11, note, 'text-anchor="end"'))
    size = f'width="{WIDTH}" height="{top + 12 + MARGIN}"'
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} viewBox="0 0 {WIDTH} {top + 12 + MARGIN}" role="img"'
        f' font-family="system-ui, sans-serif" font-size="13" fill="{INK}">',
        "<title>Calls a second: hailwire, its peers and a bare socket</title>",
        f'<rect {size} fill="#fff"/>',
        *shapes,
        "</svg>\n",
    ])
