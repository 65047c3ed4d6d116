"""Building the contenders and running them."""

import json
import os
import platform
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from .catalogue import ALLOCATIONS, BUILDS, BY_NAME, IDLE, IDLE_CONNECTIONS

BENCHES = Path(__file__).resolve().parent.parent
ROOT = BENCHES.parent
TARGET = BENCHES / "target"
PKG = ROOT / "pkg"

# Beyond its own length, no measurement gets more than this many seconds.
PATIENCE = 180


class Failed(Exception):
    """A build or a measurement went wrong."""


def run(command, cwd=BENCHES, timeout=None, env=None):
    """The command's output. What it says on stderr goes to the terminal."""
    command = [str(word) for word in command]
    try:
        return subprocess.run(
            command, cwd=cwd, timeout=timeout, env={**os.environ, **(env or {})},
            check=True, text=True, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
        ).stdout
    except (OSError, subprocess.SubprocessError) as error:
        raise Failed(error) from error


def figures(command, timeout=PATIENCE):
    output = run(command, timeout=timeout)
    try:
        return json.loads(output.splitlines()[-1])
    except (IndexError, ValueError) as error:
        raise Failed(f"expected a line of JSON from {command[0]}, got {output!r}") from error


def program_for(name):
    if name in BY_NAME:
        return BY_NAME[name].program
    return None if name in BUILDS else "counted"


def build(program):
    """Each program is built by itself, so that none gets the cargo features of another."""
    if program == "node":
        run(["nice", "npm", "run", "build"], cwd=PKG)
    else:
        package = "peers" if program == "peers" else "own"
        run(["nice", "cargo", "build", "--release", "--target-dir", TARGET, "-p", package, "--bin", program])


def command_for(contender, unit, amount, program=None):
    if contender.program == "node":
        return ["node", PKG / "bench/echo.js", contender.stem.removeprefix("node-"), contender.size, amount]
    command = [TARGET / "release" / (program or contender.program), contender.stem, contender.size, unit, amount]
    return ["taskset", "-c", min(os.sched_getaffinity(0)), *command] if contender.one_core else command


def sample(contender, seconds):
    """One round of one contender, in a fresh process."""
    seconds *= contender.share
    outcome = figures(command_for(contender, "seconds", seconds), timeout=PATIENCE + 2 * seconds)
    if not outcome["calls"]:
        raise Failed(f"no call finished in {seconds} s")
    rate = outcome["calls"] * contender.units / outcome["seconds"]
    return {"rate": rate, "p50_us": outcome["p50_us"], "p99_us": outcome["p99_us"]}


def cost(name):
    """One of the figures that are taken once."""
    if name in ALLOCATIONS:
        contender, floor = ALLOCATIONS[name]
        return {"all": allocations(contender), "body": allocations(floor) if floor else 0}
    return idle(name) if name in IDLE else clean_build(name.removeprefix("build-"))


def allocations(name):
    """The difference between a long run and a short one leaves out starting up."""
    short, long = (figures(command_for(BY_NAME[name], "calls", n, "counted")) for n in (6_400, 32_000))
    return (long["allocations"] - short["allocations"]) / (long["calls"] - short["calls"])


def idle(name):
    command = [TARGET / "release/counted", name, IDLE_CONNECTIONS]
    if name == "idle-engine":
        return figures(command)
    needed = IDLE_CONNECTIONS + 100
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, needed), hard))
    except ValueError as error:
        raise Failed(f"{needed} descriptors are needed, and `ulimit -Hn` allows {hard}") from error
    with tempfile.TemporaryDirectory() as directory:
        return figures([*command, Path(directory) / "idle.sock"])


def clean_build(feature):
    which = ["-p", "footprint", "--features", feature]
    tree = run(["cargo", "tree", *which, "--edges", "normal,build", "--prefix", "none"])
    crates = {tuple(line.split()[:2]) for line in tree.splitlines()[1:]}
    with tempfile.TemporaryDirectory() as directory:
        start = time.monotonic()
        # A wrapper may be a cache, and a library from a registry is not built incrementally.
        env = {"RUSTC_WRAPPER": "", "CARGO_INCREMENTAL": "0"}
        run(["cargo", "build", "--quiet", "--offline", *which, "--target-dir", directory], env=env)
        return {"crates": len(crates), "seconds": time.monotonic() - start}


def callgrind(contender, calls):
    """Instructions a call, net of a run that makes none, and the file that has the profile."""
    if contender.program == "node":
        raise Failed("callgrind is for the Rust contenders")
    if not shutil.which("valgrind"):
        raise Failed("valgrind is not installed")
    profile = TARGET / f"callgrind.{contender.name}.out"

    def count(calls):
        valgrind = ["valgrind", "--quiet", "--tool=callgrind", f"--callgrind-out-file={profile}"]
        made = figures([*valgrind, *command_for(contender, "calls", calls)], timeout=10 * PATIENCE)["calls"]
        return made, int(re.search(r"^(?:summary|totals): (\d+)", profile.read_text(), re.M)[1])

    (_, start_up), (made, total) = count(0), count(calls)
    return (total - start_up) / made, profile


def machine():
    cpuinfo = Path("/proc/cpuinfo").read_text() if sys.platform == "linux" else ""
    model = re.search(r"^model name\s*: (.*)", cpuinfo, re.M)
    clock = re.search(r"^cpu MHz\s*: (.*)", cpuinfo, re.M)
    locked = dict(re.findall(r'name = "(.*)"\nversion = "(.*)"', (BENCHES / "Cargo.lock").read_text()))
    software = [" ".join(run(["rustc", "--version"]).split()[:2])]
    software += [f"{crate} {locked[crate]}" for crate in ("tokio", "tokio-util", "tarpc", "jsonrpsee")]
    if shutil.which("node"):
        software.append(f"Node {run(['node', '--version']).strip().removeprefix('v')}")
    vscode = PKG / "node_modules/vscode-jsonrpc/package.json"
    if vscode.exists():
        software.append(f"vscode-jsonrpc {json.loads(vscode.read_text())['version']}")
    return {
        "processor": (model[1] if model else platform.machine())
        + (f" at {float(clock[1]) / 1000:.1f} GHz" if clock else "")
        + (", virtual" if " hypervisor" in cpuinfo else ""),
        "cores": os.cpu_count(),
        "memory_gib": round(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / (1 << 30)),
        "system": f"{platform.system()} {platform.release().split('-')[0]}, {platform.machine()}",
        "software": software,
    }
