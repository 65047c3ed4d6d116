// Builds dist/ from the Rust and TypeScript sources. `npm pack` runs this.

import { execFileSync } from "node:child_process";
import {
  copyFileSync,
  cpSync,
  existsSync,
  readFileSync,
  readdirSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";

import { nameByLikeness } from "./arrange.js";

const MAX_GZIPPED = 320_000;
const TARGET = "wasm32-unknown-unknown";

/** What counts is the size gzipped, so the passes that break up repetition are left out. */
const PASSES = [
  // Control flow that is built afresh comes out smaller, after two rounds of tidying.
  "--flatten",
  "--rereloop",
  "-Oz",
  "-Oz",
  "--one-caller-inline-max-function-size=0",
  "--skip-pass=merge-similar-functions",
  "--skip-pass=local-cse",
  "--strip-debug",
  "--strip-producers",
];

const pkg = fileURLToPath(new URL("..", import.meta.url));
const root = join(pkg, "..");
const generated = join(pkg, "src/generated");
const wasm = join(generated, "hailwire_bg.wasm");

/** All output goes to stderr, since `npm pack` prints the tarball's name on stdout. */
function run(command, args, options) {
  execFileSync(command, args, { cwd: pkg, stdio: ["ignore", 2, 2], ...options });
}

const tool = (name) => join(pkg, "node_modules/.bin", name);

function installTools() {
  // Flags given to `npm pack` reach this npm too.
  if (!existsSync(tool("tsc"))) run("npm", ["ci", "--include=dev", "--no-dry-run"]);
}

function buildModule() {
  const cwd = join(root, "bindings");
  const out = process.env.CROSS_TARGET_DIR ?? join(root, "target/cross");
  run(join(root, "scripts/cross"), [TARGET, "build", "--release", "--locked"], { cwd });

  rmSync(generated, { recursive: true, force: true });
  const built = join(out, TARGET, "release/hailwire_bindings.wasm");
  run("cargo", ["run", "--quiet", "--locked", "--package", "glue", built, generated], { cwd });
  run(tool("wasm-opt"), [...PASSES, wasm, "-o", wasm]);
  writeFileSync(wasm, nameByLikeness(readFileSync(wasm)));
  run(tool("wasm-opt"), ["--reorder-functions-by-name", "--strip-debug", wasm, "-o", wasm]);

  const size = gzipSync(readFileSync(wasm)).length;
  console.error(`hailwire_bg.wasm: ${size} bytes gzipped, of at most ${MAX_GZIPPED}`);
  if (size <= MAX_GZIPPED) return;
  const hasOwnStd = readdirSync(join(out, TARGET, "release/deps")).some((name) =>
    name.startsWith("libstd-"),
  );
  if (hasOwnStd) throw new Error("the module is too large");
  console.error(
    "That limit is for a standard library that is built for size, and this one is prebuilt.",
  );
}

/** A character for each byte, which compresses almost as well as the bytes. Base64 would not. */
function embedModule() {
  const escape = (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`;
  const text = readFileSync(wasm, "latin1").replace(/["\\\n\r]/g, escape);
  writeFileSync(join(generated, "embedded.js"), `export default "${text}";\n`);
  writeFileSync(
    join(generated, "embedded.d.ts"),
    "declare const bytes: string;\nexport default bytes;\n",
  );
}

function compile() {
  rmSync(join(pkg, "dist"), { recursive: true, force: true });
  run(tool("tsc"), ["--project", "."]);
  cpSync(generated, join(pkg, "dist/generated"), {
    recursive: true,
    filter: (path) => !path.endsWith(".d.ts"),
  });
  // No public type mentions the glue, whose own types are loose.
  rmSync(join(pkg, "dist/wasm.d.ts"));
  for (const name of ["LICENSE-MIT", "LICENSE-APACHE"])
    copyFileSync(join(root, name), join(pkg, name));
}

installTools();
buildModule();
embedModule();
compile();
