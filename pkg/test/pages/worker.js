import { Peer, fromMessagePort } from "hailwire";

import { methods } from "./methods.js";

Peer.server(fromMessagePort(self), { methods, handshakeTimeout: 120_000, heartbeat: false });
