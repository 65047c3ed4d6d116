// Finds an order for the module's functions in which each is near those that it resembles. Gzip
// looks back only 32 KB, and Rust's generics leave many near copies much further apart than that.

const CODE_SECTION = 10;
const CUSTOM_SECTION = 0;
const FUNCTION_NAMES = 1;

/** The length of the runs of bytes by which functions are compared. */
const RUN = 6;

/** How many bytes of the functions before it a function is compared with. */
const WINDOW = 24_000;

/**
 * Gives the module with each function named for its place, so that `wasm-opt` can sort them. The
 * module must have no names yet.
 */
export function nameByLikeness(module) {
  const imports = WebAssembly.Module.imports(new WebAssembly.Module(module));
  const first = imports.filter(({ kind }) => kind === "function").length;
  const order = arrange(readBodies(module));
  const names = [];
  order.forEach((index, place) => {
    names[index] = [...number(first + index), ...text(`${place}`.padStart(6, "0"))];
  });
  const table = sized([...number(names.length), ...names.flat()]);
  const section = [CUSTOM_SECTION, ...sized([...text("name"), FUNCTION_NAMES, ...table])];
  return Buffer.concat([module, Buffer.from(section)]);
}

/** Each next function is the one that has most in common with the window, for its size. */
function arrange(bodies) {
  const shift = (moved, by) => {
    for (const run of moved.runs) {
      const wasThere = run.inWindow > 0;
      run.inWindow += by;
      if (wasThere === run.inWindow > 0) continue;
      // A run that is everywhere says little.
      for (const owner of run.owners) owner.shared += by / run.owners.length;
    }
  };
  const likeness = ({ shared, runs }) => shared / (runs.length + 1);

  const [left, order, window] = [new Set(describe(bodies)), [], []];
  for (let bytes = 0; left.size > 0;) {
    const next = [...left].reduce((best, other) =>
      likeness(other) > likeness(best) ? other : best,
    );
    left.delete(next);
    order.push(next.index);
    window.push(next);
    shift(next, 1);
    for (bytes += next.size; bytes > WINDOW && window.length > 1; bytes -= window.shift().size) {
      shift(window[0], -1);
    }
  }
  return order;
}

/** Each function with the runs in it, each of which knows the functions that it is in. */
function describe(bodies) {
  const known = new Map();
  return bodies.map((body, index) => {
    const owner = { index, size: body.length, runs: [], shared: 0 };
    for (let at = 0; at + RUN <= body.length; at++) {
      const key = body.readUIntLE(at, RUN);
      if (!known.has(key)) known.set(key, { owners: [], inWindow: 0 });
      const run = known.get(key);
      if (run.owners.at(-1) === owner) continue;
      run.owners.push(owner);
      owner.runs.push(run);
    }
    return owner;
  });
}

function readBodies(module) {
  let at = 8;
  const readNumber = () => {
    let value = 0;
    for (let shift = 0; ; shift += 7) {
      value |= (module[at] & 127) << shift;
      if (module[at++] < 128) return value;
    }
  };
  const readSized = () => {
    const size = readNumber();
    return module.subarray(at, (at += size));
  };
  while (module[at++] !== CODE_SECTION) readSized();
  readNumber();
  return Array.from({ length: readNumber() }, readSized);
}

const number = (value) => (value < 128 ? [value] : [(value & 127) | 128, ...number(value >> 7)]);
const sized = (bytes) => [...number(bytes.length), ...bytes];
const text = (string) => sized(Buffer.from(string));
