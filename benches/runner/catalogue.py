"""What is measured, and what is hoped of it."""

from dataclasses import dataclass, replace
from fnmatch import fnmatchcase


@dataclass(frozen=True)
class Contender:
    """One timed figure. `program` is `timed`, `peers` or `node`."""

    group: str
    program: str
    stem: str
    size: int
    label: str
    role: str = "hailwire"
    units: float = 1  # in one call: megabytes, bytes or deliveries, where the rate is not in calls
    one_core: bool = False  # whether client and server share one, instead of having one each

    @property
    def name(self):
        return f"{self.stem}-{'one-core-' * self.one_core}{self.size}"

    @property
    def family(self):
        """The name of its plain set-up, which is the one that a ratio gives."""
        return f"{self.stem.removesuffix('-spawn')}-{self.size}"

    @property
    def share(self):
        """How much of a round's seconds it gets. With no socket and one thread, a rate is steadier."""
        if self.program == "node":
            return 4  # The compiler is still improving the code in the first seconds.
        return 0.5 if self.group in ("memory", "growth") else 1


@dataclass(frozen=True)
class Ratio:
    """The median rate of one contender over that of another, each in its fastest set-up."""

    name: str
    over: str
    under: str
    bound: float
    label: str

    @property
    def sides(self):
        """The names of `over` and of `under`, in each of their set-ups."""
        return [[c.name for c in CONTENDERS if c.family == side] for side in (self.over, self.under)]


def _echo(program, stem, label, role="hailwire", sizes=(1, 64), group="calls"):
    return [Contender(group, program, stem, size, label, role) for size in sizes]


def _growth(stem, label, sizes, per_size=True):
    return [Contender("growth", "timed", stem, n, label, units=n if per_size else 1) for n in sizes]


_MIB = (1 << 20) / 1e6
_FRAMES = (100_000, 1_000_000)

# The two sides of a ratio stand close together, and so run close together in time.
CONTENDERS = [
    *_echo("timed", "socket", "bare socket, no protocol", "floor", [1]),
    *_echo("timed", "blocking", "hail JSON, blocking", sizes=[1]),
    *_echo("peers", "handrolled", "tokio-util codec + serde_json", "peer"),
    *_echo("timed", "hail-json", "hail JSON, tokio"),
    *_echo("peers", "tarpc-json", "tarpc, JSON", "peer"),
    *_echo("peers", "tarpc-json-spawn", "tarpc, JSON, a task a call", "peer"),
    *_echo("timed", "hail-cbor", "hail CBOR, tokio"),
    *_echo("peers", "tarpc-bincode", "tarpc, bincode", "peer"),
    *_echo("peers", "tarpc-bincode-spawn", "tarpc, bincode, a task a call", "peer"),
    *_echo("timed", "jsonrpc", "jsonrpc, tokio, TCP"),
    *_echo("peers", "jsonrpsee", "jsonrpsee, WebSocket", "peer"),
    *_echo("node", "node-hailwire", "npm package, lsp"),
    *_echo("node", "node-vscode", "vscode-jsonrpc", "peer"),
    *_echo("timed", "apart-hail", "hail JSON", group="apart"),
    *_echo("peers", "apart-tarpc", "tarpc, JSON, a task a call", "peer", group="apart"),
    *_echo("timed", "busy-hail", "hail JSON, 0.5 ms of computing", sizes=[16], group="apart"),
    *_echo("peers", "busy-tarpc", "tarpc, the same, a task a call", "peer", [16], "apart"),
    *_echo("timed", "serde-json", "serialisation alone, JSON", "floor", [1], "memory"),
    *_echo("timed", "engine-json", "two engines, hail JSON", group="memory"),
    *_echo("timed", "serde-cbor", "serialisation alone, CBOR", "floor", [1], "memory"),
    *_echo("timed", "engine-cbor", "two engines, hail CBOR", sizes=[64], group="memory"),
    *_echo("timed", "engine-jsonrpc", "two engines, jsonrpc", sizes=[64], group="memory"),
    *_echo("timed", "engine-raw", "two engines, raw bodies", sizes=[64], group="memory"),
    Contender("bulk", "timed", "bulk-socket", 1, "bare socket, no protocol", "floor", _MIB),
    Contender("bulk", "timed", "bulk-tokio", 1, "hail, tokio", units=_MIB),
    Contender("bulk", "timed", "bulk-blocking", 1, "hail, blocking", units=_MIB),
    *_growth("in-flight", "a call, by calls in flight", (100, 100_000), per_size=False),
    *_growth("decode-hail", "a byte of `hail`, by frame size", _FRAMES),
    *_growth("decode-lines", "a byte of a JSON line, by frame size", _FRAMES),
    *_growth("decode-content-length", "a byte under `Content-Length`, by frame size", _FRAMES),
    *_growth("broadcast", "a delivery, by subscribers", (100, 1_000, 10_000)),
]

# At least `bound`.
TARGETS = [
    Ratio("json64_vs_tarpc", "hail-json-64", "tarpc-json-64", 7, "`hail` JSON / tarpc JSON, 64 callers"),
    Ratio("cbor64_vs_tarpc", "hail-cbor-64", "tarpc-bincode-64", 4, "`hail` CBOR / tarpc bincode, 64 callers"),
    Ratio("jsonrpc64_vs_jsonrpsee", "jsonrpc-64", "jsonrpsee-64", 5, "`jsonrpc` / jsonrpsee, 64 callers"),
    Ratio("json64_vs_handrolled", "hail-json-64", "handrolled-64", 1.7, "`hail` JSON / the tokio-util loop, 64 callers"),
    Ratio("json1_vs_tarpc", "hail-json-1", "tarpc-json-1", 2.2, "`hail` JSON / tarpc JSON, 1 caller"),
    Ratio("blocking1_vs_socket", "blocking-1", "socket-1", 0.8, "blocking `hail` JSON / bare socket, 1 caller"),
    Ratio("engine_vs_serde", "engine-json-64", "serde-json-1", 0.75, "two engines, 64 in flight / serialisation alone, JSON"),
    Ratio("bulk_vs_socket", "bulk-tokio-1", "bulk-socket-1", 0.7, "1 MiB bodies on tokio / bare socket"),
    Ratio("node64_vs_vscode", "node-hailwire-64", "node-vscode-64", 5, "npm package / vscode-jsonrpc, 64 callers"),
    Ratio("busy_handlers_json", "busy-hail-16", "busy-tarpc-16", 0.95, "`hail` / tarpc, 16 callers, handlers that compute"),
]


def _placements(contender):
    """Some contenders are faster on one core and some on two, so each side of a target gets both."""
    yield contender
    is_pinned_pair = contender.program != "node" and contender.group not in ("memory", "apart")
    if is_pinned_pair and any(contender.family in (ratio.over, ratio.under) for ratio in TARGETS):
        if contender.group == "bulk":
            yield replace(contender, one_core=True, label=f"{contender.label}, on one core")
        else:
            yield replace(contender, one_core=True, group="one-core")


CONTENDERS = [placed for contender in CONTENDERS for placed in _placements(contender)]
BY_NAME = {contender.name: contender for contender in CONTENDERS}

# At most `bound`. The rate when small over the rate when large is the growth in cost.
GROWTH = [
    Ratio(name, f"{stem}-{small}", f"{stem}-{large}", 2, BY_NAME[f"{stem}-{small}"].label)
    for name, stem, small, large in [
        ("in_flight_growth", "in-flight", 100, 100_000),
        ("decode_hail_growth", "decode-hail", *_FRAMES),
        ("decode_lines_growth", "decode-lines", *_FRAMES),
        ("decode_content_length_growth", "decode-content-length", *_FRAMES),
        ("broadcast_1000_growth", "broadcast", 100, 1_000),
        ("broadcast_10000_growth", "broadcast", 1_000, 10_000),
    ]
]

# Each is a contender, and the one whose allocations are the body's own.
ALLOCATIONS = {
    f"alloc-{name}": (name, floor)
    for name, floor in [
        ("engine-raw-64", None),
        ("engine-json-1", "serde-json-1"),
        ("engine-json-64", "serde-json-1"),
        ("engine-cbor-64", "serde-cbor-1"),
        ("engine-jsonrpc-64", "serde-json-1"),
        ("hail-json-64", "serde-json-1"),
        ("blocking-1", "serde-json-1"),
    ]
}

IDLE_CONNECTIONS = 10_000
IDLE = {"idle-engine": ("engine", 2 << 10), "idle-tokio": ("engine and tokio adapter", 16 << 10)}

# What follows `build-` is a feature of the crate `footprint`.
BUILDS = {
    "build-hailwire-default": "hailwire, default features",
    "build-hailwire-tokio": "hailwire, `tokio` alone",
    "build-tarpc-json": "tarpc, `serde-transport-json` and `unix`",
}

NAMES = [*BY_NAME, *ALLOCATIONS, *IDLE, *BUILDS]
GROUPS = {
    **{c.group: [other.name for other in CONTENDERS if other.group == c.group] for c in CONTENDERS},
    "targets": [name for ratio in TARGETS for side in ratio.sides for name in side],
    **{ratio.name: sum(ratio.sides, []) for ratio in TARGETS + GROWTH},
}


def select(patterns):
    """The names that the patterns match, by themselves or through a group or a ratio."""
    members = {**{name: [name] for name in NAMES}, **GROUPS}
    chosen = set()
    for pattern in patterns:
        found = [name for key in members if fnmatchcase(key, pattern) for name in members[key]]
        if not found:
            raise LookupError(f"nothing is named `{pattern}`: see --list")
        chosen.update(found)
    return [name for name in NAMES if name in chosen]
