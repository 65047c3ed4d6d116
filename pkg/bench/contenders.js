// Each library in its ordinary set-up, with its defaults.

const echo = (params) => params;

async function vscodeConnection(socket) {
  const rpc = await import("vscode-jsonrpc/node");
  const reader = new rpc.SocketMessageReader(socket);
  return rpc.createMessageConnection(reader, new rpc.SocketMessageWriter(socket));
}

export const contenders = {
  hailwire: {
    async serve(socket) {
      const { Peer, fromNodeStream } = await import("hailwire");
      Peer.server(fromNodeStream(socket), { dialect: "lsp", methods: { echo } });
    },
    async connect(socket) {
      const { Peer, fromNodeStream } = await import("hailwire");
      const peer = Peer.client(fromNodeStream(socket), { dialect: "lsp" });
      return (params) => peer.call("echo", params);
    },
  },

  vscode: {
    async serve(socket) {
      const connection = await vscodeConnection(socket);
      connection.onRequest("echo", echo);
      connection.listen();
    },
    async connect(socket) {
      const connection = await vscodeConnection(socket);
      connection.listen();
      return (params) => connection.sendRequest("echo", params);
    },
  },
};
