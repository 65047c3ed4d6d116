"""The official MCP client. It exits with 0 if the server behaved.

Arguments: the server's socket, how to negotiate, and the revision that should come of it.
"""

import sys
from pathlib import Path

import anyio
from mcp import Client, MCPError, StdioServerParameters, types

socket, mode, revision = sys.argv[1:]
is_modern = revision == "2026-07-28"
relay = str(Path(__file__).with_name("relay.mjs"))


async def elicit(_context, _params) -> types.ElicitResult:
    return types.ElicitResult(action="accept", content={"colour": "teal"})


async def list_roots(_context) -> types.ListRootsResult:
    return types.ListRootsResult(roots=[types.Root(uri="file:///demo")])


async def call(client: Client, name: str, **options) -> str:
    return (await client.call_tool(name, {}, **options)).content[0].text


async def check_failure(client: Client) -> None:
    try:
        await call(client, "missing")
    except MCPError as error:
        assert error.code == (-31097 if is_modern else -32097), error
    else:
        raise AssertionError("an unknown tool gave a result")


async def check_progress(client: Client) -> None:
    reports, is_done = [], anyio.Event()

    async def note(*report) -> None:
        reports.append(report)
        if len(reports) == 2:
            is_done.set()

    await call(client, "count", progress_callback=note)
    await is_done.wait()
    assert reports == [(1, 2, "counting"), (2, 2, "counting")], reports


async def check_listening(client: Client) -> None:
    wanted = {"tools_list_changed": True, "resource_subscriptions": ["note://pond"]}
    async with client.listen(**wanted) as changes:
        await call(client, "touch")
        assert type(await anext(changes)).__name__ == "ToolsListChanged"
        assert (await anext(changes)).uri == "note://pond"
        await call(client, "quit")
        assert [change async for change in changes] == []


async def main() -> None:
    client = Client(
        StdioServerParameters(command="node", args=[relay, socket]),
        mode=mode,
        client_info=types.Implementation(name="python", version="1.0"),
        elicitation_callback=elicit,
        list_roots_callback=list_roots,
    )
    with anyio.fail_after(120):
        async with client:
            assert client.protocol_version == revision, client.protocol_version
            assert (await client.list_tools()).tools[0].name == "ask"
            assert (await client.list_resources()).resources == []
            assert await call(client, "ask") == "teal in file:///demo"
            assert await call(client, "ask-by-result") == "teal after round-1"
            await check_failure(client)
            await check_progress(client)
            if is_modern:
                await check_listening(client)


anyio.run(main)
