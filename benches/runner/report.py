"""Results as Markdown tables, for the terminal and for the page alike."""

import re
from statistics import median

from .catalogue import ALLOCATIONS, BUILDS, BY_NAME, CONTENDERS, GROWTH, IDLE, TARGETS


def rounded(value):
    """Three significant figures, which is more than two runs agree on."""
    value = float(f"{value:.3g}")
    return f"{value:,.0f}" if value >= 100 else f"{value:g}"


def spread(values):
    return f"{rounded(median(values))} ({rounded(min(values))}–{rounded(max(values))})"


def series(results, name, field="rate"):
    return [sample[field] for sample in results["samples"].get(name, []) if sample[field] is not None]


def measured(results, group):
    return [c for c in CONTENDERS if c.group == group and c.name in results["samples"]]


def fastest(results, names):
    """The rates of whichever of these set-ups has the highest median."""
    return max((series(results, name) for name in names), key=median)


def ratios(results, wanted):
    """Each ratio whose two sides were measured, its value, and its value in each round."""
    for ratio in wanted:
        if all(series(results, name) for side in ratio.sides for name in side):
            over, under = (fastest(results, side) for side in ratio.sides)
            yield ratio, median(over) / median(under), [a / b for a, b in zip(over, under)]


def verdict(holds):
    return "yes" if holds else "**no**"


def targets(results):
    yield "Name", "Ratio", "Measured", "Range", "At least", "Met"
    for ratio, value, rounds in ratios(results, TARGETS):
        by_round = f"{min(rounds):.2f}–{max(rounds):.2f}"
        yield f"`{ratio.name}`", ratio.label, f"{value:.2f}", by_round, ratio.bound, verdict(value >= ratio.bound)


def placements(results):
    """The targets again, with both sides placed alike."""
    yield "Name", "A core each", "One core"
    for ratio, *_ in ratios(results, TARGETS):
        values = []
        for shared in (False, True):
            sides = [[name for name in side if BY_NAME[name].one_core == shared] for side in ratio.sides]
            if all(sides):
                over, under = (median(fastest(results, side)) for side in sides)
                values.append(f"{over / under:.2f}")
        if len(values) == 2:
            yield f"`{ratio.name}`", *values


def calls(results, group="calls"):
    yield "Contender", "Callers", "Calls a second", "p50, µs", "p99, µs"
    for c in sorted(measured(results, group), key=lambda c: c.size):
        latencies = (series(results, c.name, field) for field in ("p50_us", "p99_us"))
        yield c.label, c.size, spread(series(results, c.name)), *(spread(v) if v else "" for v in latencies)


def one_core(results):
    return calls(results, "one-core")


def apart(results):
    return calls(results, "apart")


def memory(results):
    yield "Contender", "In flight", "Calls a second"
    for c in measured(results, "memory"):
        yield c.label, c.size, spread(series(results, c.name))


def bulk(results):
    yield "Contender", "MB a second, each way"
    for c in measured(results, "bulk"):
        yield c.label, spread(series(results, c.name))


def growth(results):
    yield "Cost of", "From", "ns", "To", "ns", "Growth", "At most", "Met"
    for ratio, value, _ in ratios(results, GROWTH):
        small, large = (
            (f"{BY_NAME[name].size:,}", spread([1e9 / rate for rate in series(results, name)]))
            for name in (ratio.over, ratio.under)
        )
        yield ratio.label, *small, *large, f"{value:.2f}", ratio.bound, verdict(value <= ratio.bound)


def costs(results, catalogue):
    return [(entry, results["costs"][name]) for name, entry in catalogue.items() if name in results["costs"]]


def allocations(results):
    yield "Contender", "In flight", "Allocations a call", "The body's own", "hailwire's"
    for (name, _), count in costs(results, ALLOCATIONS):
        counts = count["all"], count["body"], count["all"] - count["body"]
        yield BY_NAME[name].label, BY_NAME[name].size, *(f"{round(n, 3) + 0.0:g}" for n in counts)


def idle(results):
    yield "Bytes a connection", "End", "Quiet", "Around a ping", "At most", "Met"
    for (label, limit), ends in costs(results, IDLE):
        for end, held in ends.items():
            yield label, end, f"{held['quiet']:,}", f"{held['peak']:,}", f"{limit:,}", verdict(held["quiet"] <= limit)


def builds(results):
    yield "Dependency", "Crates", "Clean build, s"
    for label, build in costs(results, BUILDS):
        yield label, build["crates"], f"{build['seconds']:.1f}"


TABLES = [calls, one_core, apart, memory, bulk, allocations, idle, growth, builds, placements, targets]


def table(rows):
    """Aligned, so that it reads as plain text too. Empty if there is only a heading."""
    heading, *body = [[str(cell) for cell in row] for row in rows]
    if not body:
        return ""
    widths = [max(3, *map(len, column)) for column in zip(heading, *body)]
    rule = ["-" * width for width in widths]
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in [heading, rule, *body])


def machine(results):
    m = results["machine"]
    return (
        f"- Hardware: {m['processor']}; {m['cores']} cores, {m['memory_gib']} GiB.\n"
        f"- Software: {m['system']}; {', '.join(m['software'])}.\n"
        f"- Rounds: {results['rounds']}, of {results['seconds']:g} s a contender, or half that in memory."
    )


def text(results):
    lines = [f"ratio {ratio.name} {value:.2f}" for ratio, value, _ in ratios(results, TARGETS + GROWTH)]
    parts = [machine(results), *(table(rows(results)) for rows in TABLES), "\n".join(lines)]
    return "\n\n".join(filter(None, parts))


def rewrite(page, results):
    """The page, with what stands between each `<!-- bench:NAME -->` and `<!-- /bench -->` replaced."""
    sections = {"machine": machine(results), **{rows.__name__: table(rows(results)) for rows in TABLES}}
    return re.sub(
        r"(<!-- bench:(\w+) -->).*?(<!-- /bench -->)",
        lambda found: f"{found[1]}\n\n{sections[found[2]] or 'Not measured.'}\n\n{found[3]}",
        page,
        flags=re.S,
    )
