// Logs the order in which a peer's events, a reply and the close take effect in a browser, which
// has no `AsyncLocalStorage`.

const pause = () => new Promise((resolve) => setTimeout(resolve, 5));

export async function order(Peer, fromMessagePort) {
  const patient = { handshakeTimeout: 120_000, closeTimeout: 120_000, heartbeat: false };
  const { port1, port2 } = new MessageChannel();
  const log = [];
  const methods = {
    name: (n) => `event ${n}`,
    work: (_, { peer }) => peer.notify("slow", "partial"),
  };
  const events = {
    slow: async (text) => (await pause(), log.push(text)),
    ask: async (n, peer) => (await pause(), log.push(await peer.call("name", n))),
  };
  const server = Peer.server(fromMessagePort(port1), { ...patient, methods });
  const client = Peer.client(fromMessagePort(port2), {
    ...patient,
    orderTimeout: Infinity,
    events,
  });

  await client.call("work");
  log.push("reply");
  await server.notify("ask", 1);
  while (log.length < 3) await pause();
  await Promise.all([server.notify("slow", "last"), server.close(), client.closed]);
  return [...log, "closed"];
}
