// The official MCP server, version 2, on this process's stdio. With `modern` it refuses `initialize`.

import { McpServer, acceptedContent, inputRequired } from "@modelcontextprotocol/server";
import { serveStdio } from "@modelcontextprotocol/server/stdio";

const say = (text) => ({ content: [{ type: "text", text }] });
const requestedSchema = { type: "object", properties: { colour: { type: "string" } } };

function build() {
  const server = new McpServer({ name: "demo", version: "1.0" });
  server.registerTool("ask", {}, ({ mcpReq: { inputResponses } }) => {
    const answer = acceptedContent(inputResponses, "colour");
    if (answer) return say(`${answer.colour} in ${inputResponses.roots.roots[0].uri}`);
    const colour = inputRequired.elicit({ message: "Which colour?", requestedSchema });
    return inputRequired({ inputRequests: { colour, roots: inputRequired.listRoots() } });
  });
  server.registerTool("count", {}, async ({ mcpReq }) => {
    for (const progress of [1, 2]) {
      const params = { progressToken: mcpReq._meta.progressToken, progress, total: 2 };
      await mcpReq.notify({ method: "notifications/progress", params });
    }
    return say("counted");
  });
  server.registerTool("touch", {}, () => {
    server.sendToolListChanged();
    return say("touched");
  });
  return server;
}

serveStdio(build, process.argv[2] === "modern" ? { legacy: "reject" } : {});
