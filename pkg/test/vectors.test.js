// This file imports nothing but the package, since it is also run beside the installed tarball.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";

import { InputError, decode, encode, parseJson, readHex } from "hailwire";

const folder =
  process.env.VECTORS ?? fileURLToPath(new URL("../../tests/vectors", import.meta.url));

/** A real reader refuses these, but they are whole messages, which a decoder should show. */
const SHOWN = [
  "hello_ok_without_uuid_read_as_rev_c",
  "lone_surrogate",
  "rpc_id_fractional",
  "rpc_method_empty",
];

function checkValid(vector, bytes, options) {
  const frames = [...decode(bytes, options)];
  const [frame] = frames;
  const found = { ...frame };
  // The reader that this case records drops the member, and ours takes every revision.
  if (vector.name === "hello_ok_with_uuid_read_as_rev_a") {
    found.message = { name: frame.message.name, functions: frame.message.functions };
  }
  assert.equal(frame.error, undefined);
  for (const member of ["kind", "id", "message"]) {
    if (member in vector) assert.deepEqual(found[member], vector[member]);
  }
  assert.deepEqual(Buffer.concat(frames.map((each) => each.bytes)), Buffer.from(bytes));
  assert.deepEqual(encode(frames, options), bytes);

  if (vector.upstream === undefined) {
    const { kind, id, message } = vector;
    const written = encode([{ kind, id, message }], options);
    // JavaScript has no `2.0`, so a message with such a float can only come out equal in value.
    if (/\d\.0[,}\]]/.test(Buffer.from(bytes)))
      assert.deepEqual(decode(written, options).next().value.message, message);
    else assert.deepEqual(written, bytes);
  }
}

function isRefused(bytes, options) {
  try {
    return [...decode(bytes, options)].some((frame) => frame.error !== undefined);
  } catch (error) {
    assert.ok(error instanceof InputError && error.offset >= 0, error);
    return true;
  }
}

function checkInvalid({ name, upstream }, bytes, options) {
  const refused = isRefused(bytes, options);
  // Only a daemon's own catalogue of messages can tell that one does not fit it.
  const isSchema = upstream.startsWith("rejected (schema)");
  if (SHOWN.includes(name) || (isSchema && name.startsWith("unknown_"))) assert.ok(!refused);
  else assert.ok(refused || isSchema);
}

for (const dialect of ["griffon", "lsp", "shepherd", "sqry", "vrift", "yerd"]) {
  test(`the ${dialect} vectors`, async (t) => {
    const lines = readFileSync(join(folder, `${dialect}.jsonl`), "utf8")
      .trim()
      .split("\n");
    assert.ok(lines.length > 20);
    for (const vector of lines.map(parseJson)) {
      const options = {
        dialect,
        from: vector.from,
        established: /^(request|rpc)_/.test(vector.name),
      };
      const check = vector.valid ? checkValid : checkInvalid;
      await t.test(vector.name, () => check(vector, readHex(vector.hex), options));
    }
  });
}
