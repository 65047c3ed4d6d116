export { decodeBytes, encodeBytes } from "./bytes.js";
export { decode, encode, readHex, recognise } from "./capture.js";
export type { DecodeOptions, EncodeOptions, Field, Frame, FrameInput } from "./capture.js";
export { type BatchElement, Connection } from "./connection.js";
export {
  CallError,
  CloseReason,
  Failure,
  HailwireError,
  InputError,
  SendError,
  Warning,
} from "./errors.js";
export type { CloseCode, FailureKind, FailureOptions } from "./errors.js";
export type * from "./event.js";
export type { Json } from "./json.js";
export { type ConnectionOptions, type Dialect, type Side, dialects } from "./options.js";
export type { CallOptions } from "./peer/calls.js";
export type { Context, EventHandler, Handlers, MethodHandler } from "./peer/handlers.js";
export type { PeerEvent } from "./peer/inbox.js";
export { Peer, type PeerCounters, type PeerOptions } from "./peer/peer.js";
export type { ReplyStream } from "./peer/stream.js";
export { type MessagePortLike, fromMessagePort } from "./transport/message-port.js";
export { type NodeReadable, type NodeWritable, fromNodeStream } from "./transport/node.js";
export type { Receiver, Transport } from "./transport/transport.js";
export { type WebSocketLike, fromWebSocket } from "./transport/web-socket.js";
export { type WebStreams, fromWebStreams } from "./transport/web-streams.js";
export { parseJson, stringifyJson } from "./text.js";
export { scenarios } from "./scenario.js";
export type { Action, Scenario, ScenarioEnd, ScenarioName, Step } from "./scenario.js";
export { formatScenario, parseScenario, readyScenario, simulate } from "./simulate.js";
export type { SimulateOptions, Trace } from "./simulate.js";
export type * from "./trace.js";
