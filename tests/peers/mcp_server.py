"""The official MCP server on this process's stdio. With `modern` it refuses `initialize`."""

import sys
from typing import Annotated

import anyio
from mcp.server.mcpserver import Context, Elicit, ListRoots, MCPServer, Resolve
from mcp.server.runner import _serve_modern_stream
from mcp.server.stdio import stdio_server
from mcp.types import ListRootsResult
from pydantic import BaseModel

app = MCPServer("demo", log_level="ERROR")


class Answer(BaseModel):
    colour: str


def which_colour() -> Elicit[Answer]:
    return Elicit("Which colour?", Answer)


def which_roots() -> ListRoots:
    return ListRoots()


@app.tool()
def ask(
    answer: Annotated[Answer, Resolve(which_colour)],
    roots: Annotated[ListRootsResult, Resolve(which_roots)],
) -> str:
    return f"{answer.colour} in {roots.roots[0].uri}"


@app.tool()
async def count(ctx: Context) -> str:
    for done in (1, 2):
        await ctx.report_progress(done, 2)
    return "counted"


@app.tool()
async def touch(ctx: Context) -> str:
    await ctx.notify_tools_changed()
    return "touched"


async def serve_modern_only() -> None:
    """The package has no public switch for this."""
    async with stdio_server() as (reader, writer), writer:
        await _serve_modern_stream(
            app._lowlevel_server, reader, writer, lifespan_state={}, raise_exceptions=False
        )


if sys.argv[1] == "modern":
    anyio.run(serve_modern_only)
else:
    app.run()
