// The package as users get it: the tarball, installed in an empty folder outside the checkout.

import assert from "node:assert/strict";
import { once } from "node:events";
import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  readdirSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, before, test } from "node:test";

import { Peer, fromWebSocket, parseJson } from "hailwire";
import * as vite from "vite";
import { WebSocketServer } from "ws";

import { methods } from "./pages/methods.js";
import { launch, serve, visit } from "./support/browser.js";
import { PATIENT, pkg, root, run } from "./support/index.js";

const { version } = JSON.parse(readFileSync(join(pkg, "package.json"), "utf8"));
const tarball = join(pkg, `hailwire-${version}.tgz`);
const project = realpathSync(mkdtempSync(join(tmpdir(), "hailwire-user-")));
const installed = join(project, "node_modules/hailwire");
const tool = (name) => join(pkg, "node_modules/.bin", name);

/** Left set, this would make a Node test that we start report to us instead of on its output. */
const env = { ...process.env, NODE_TEST_CONTEXT: undefined };

let browser;

before(async () => {
  writeFileSync(join(project, "package.json"), '{ "type": "module" }');
  run("npm", ["install", "--offline", "--no-audit", "--no-fund", tarball], { cwd: project });
  browser = await launch();
});

after(async () => {
  await browser?.close();
  rmSync(project, { recursive: true });
});

test("it brings its licences and its README, and no other package", () => {
  assert.deepEqual(readdirSync(installed).sort(), [
    "LICENSE-APACHE",
    "LICENSE-MIT",
    "README.md",
    "dist",
    "package.json",
  ]);
  assert.deepEqual(
    readdirSync(join(project, "node_modules")).filter((name) => name[0] !== "."),
    ["hailwire"],
  );
});

test("it passes the vectors in Node", () => {
  cpSync(join(pkg, "test/vectors.test.js"), join(project, "vectors.js"));
  const options = { cwd: project, env: { ...env, VECTORS: join(root, "tests/vectors") } };
  assert.match(
    run(process.execPath, ["--test-reporter=tap", "vectors.js"], options),
    /# pass 2\d\d\n# fail 0/,
  );
});

test("it passes publint", () => {
  run(tool("publint"), ["run", "--strict", tarball]);
});

function compile(folder, compilerOptions) {
  const base = { strict: true, target: "es2022", skipLibCheck: false, types: [] };
  writeFileSync(
    join(folder, "tsconfig.json"),
    JSON.stringify({ compilerOptions: { ...base, ...compilerOptions } }),
  );
  run(tool("tsc"), ["--project", folder]);
}

const NODE_TYPES = {
  module: "nodenext",
  types: ["node", "ws"],
  typeRoots: [join(pkg, "node_modules/@types")],
};

test("its types are exact, with Node's types alone and with the DOM's alone", () => {
  const folder = join(project, "types");
  cpSync(join(pkg, "test/types/usage.ts"), join(folder, "usage.ts"));
  compile(folder, { ...NODE_TYPES, lib: ["es2022"], noEmit: true });
  compile(folder, { module: "preserve", lib: ["es2022", "dom"], noEmit: true });

  const declarations = readdirSync(installed, { recursive: true }).filter((name) =>
    name.endsWith(".d.ts"),
  );
  assert.ok(declarations.length > 10);
  for (const name of declarations) {
    const code = readFileSync(join(installed, name), "utf8").replace(/\/\*[^]*?\*\//g, "");
    assert.doesNotMatch(code, /\bany\b/, name);
  }
});

test("every snippet of the manual compiles, and those for Node print what they say", () => {
  const folder = join(project, "snippets");
  mkdirSync(folder);
  const snippets = ["docs/npm.md", "pkg/README.md"].flatMap((page) =>
    [...readFileSync(join(root, page), "utf8").matchAll(/^```(?:ts|js)\n([^]*?)^```/gm)].map(
      ([, code]) => code,
    ),
  );
  assert.ok(snippets.length > 5);
  snippets.forEach((code, at) => writeFileSync(join(folder, `${at}.ts`), code));
  compile(folder, { ...NODE_TYPES, lib: ["es2022", "dom"], skipLibCheck: true });

  const PATH = `${join(root, "tests/peers/node_modules/.bin")}:${env.PATH}`;
  const options = {
    cwd: folder,
    env: { ...env, PATH, MEMORY_FILE_PATH: join(folder, "memory.jsonl") },
  };
  for (const [at, code] of snippets.entries()) {
    if (/^\/\/ In (a page|a Worker)/.test(code)) continue;
    const said = [...code.matchAll(/\/\/ prints (.*)/g)].map(([, line]) => `${line}\n`);
    assert.equal(run(process.execPath, [`${at}.js`], options), said.join(""), code);
  }
});

/** Opens the test page, which calls a Worker and a WebSocket server. */
async function exercise(t, url) {
  const server = new WebSocketServer({ host: "127.0.0.1", port: 0 });
  server.on("connection", (socket) =>
    Peer.server(fromWebSocket(socket), { ...PATIENT, dialect: "lsp", methods }),
  );
  t.after(() => server.close());
  await once(server, "listening");

  const page = await visit(t, browser, `${url}?socket=ws://127.0.0.1:${server.address().port}`);
  const outcome = { sum: 2n ** 60n + 1n, large: true, unknown: "unknown_method", closed: "local" };
  const text = await page.locator("output:not(:empty)").textContent();
  assert.match(text, /^\{/);
  const order = ["partial", "reply", "event 1", "last", "closed"];
  assert.deepEqual(parseJson(text), { worker: outcome, socket: outcome, order });
}

function copyPages(name) {
  const folder = join(project, name);
  cpSync(join(pkg, "test/pages"), folder, { recursive: true });
  return folder;
}

test("it works in a page and a Worker with no bundler", async (t) => {
  const folder = copyPages("plain");
  for (const script of ["main.js", "worker.js"].map((name) => join(folder, name))) {
    const code = readFileSync(script, "utf8");
    writeFileSync(script, code.replace('"hailwire"', '"/node_modules/hailwire/dist/index.js"'));
  }
  const server = await serve(project);
  t.after(server.close);
  await exercise(t, `${server.url}plain/`);
});

test("it works in Vite's build, with no configuration", async (t) => {
  const folder = copyPages("built");
  await vite.build({ root: folder, logLevel: "error" });
  const server = await serve(join(folder, "dist"));
  t.after(server.close);
  await exercise(t, server.url);
});

test("it works in Vite's development server, with no configuration", async (t) => {
  const server = await vite.createServer({
    root: copyPages("live"),
    logLevel: "error",
    server: { host: "127.0.0.1", port: 0 },
  });
  await server.listen();
  try {
    await exercise(t, server.resolvedUrls.local[0]);
  } finally {
    await server.close();
  }
});
