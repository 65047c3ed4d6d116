// A server on vscode-languageserver, whose search reports work-done progress if it is given a token.

import lsp from "vscode-languageserver/node.js";

const connection = lsp.createConnection(process.stdin, process.stdout);
connection.onInitialize(() => ({
  capabilities: { workspaceSymbolProvider: { workDoneProgress: true } },
}));
connection.onWorkspaceSymbol(({ query }, _cancellation, progress) => {
  progress.begin("Searching", 0);
  progress.report(40, `for ${query}`);
  progress.report("nearly there");
  progress.done();
  return [];
});
connection.listen();
