import { createServer } from "node:net";

import { contenders } from "./contenders.js";

const [name, path] = process.argv.slice(2);
createServer(contenders[name].serve).listen(path, () => process.send("listening"));
process.on("disconnect", () => process.exit());
