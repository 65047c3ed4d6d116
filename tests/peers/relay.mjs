// Joins this process's stdio to a socket, so that a client which starts its server can reach a test's.

import { connect } from "node:net";

const socket = connect(process.argv[2]);
socket.on("close", () => process.stdin.destroy());
process.stdin.pipe(socket).pipe(process.stdout);
