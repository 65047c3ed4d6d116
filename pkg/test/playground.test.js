import assert from "node:assert/strict";
import { join } from "node:path";
import { after, before, test } from "node:test";

import { dialects, scenarios, simulate } from "hailwire";

import { launch, serve, visit } from "./support/browser.js";
import { native, pkg, run, scratch } from "./support/index.js";

let browser, site;

before(async () => {
  [browser, site] = await Promise.all([launch(), serve(join(pkg, "playground/site"))]);
});

after(async () => {
  site?.close();
  await browser?.close();
});

/** With less motion the page shows each outcome at once, so nothing here waits on a clock. */
function open(t, hash = "", options = {}) {
  const viewport = { width: 1440, height: 900 };
  return visit(t, browser, site.url + hash, { reducedMotion: "reduce", viewport, ...options });
}

const text = (page, selector) => page.locator(selector).innerText();
const control = (page, end, name) => page.locator(`#${end}`).getByRole("button", { name });

async function scrubTo(page, label) {
  const top = await page
    .getByRole("option", { name: label })
    .first()
    .evaluate((it) => it.style.top);
  await page.locator("#scrub").fill(`${parseInt(top)}`);
}

test("every dialect plays every scenario", async (t) => {
  const page = await open(t);
  for (const dialect of dialects) {
    for (const scenario of scenarios) {
      const [shown, hash] = await page.evaluate(
        (choices) => {
          for (const [id, value] of Object.entries(choices))
            document.getElementById(id).value = value;
          document.getElementById("dialect").dispatchEvent(new Event("change"));
          return [document.querySelector(".stop").textContent, location.hash];
        },
        { dialect, scenario },
      );
      assert.equal(shown, simulate(scenario, { dialect }).entries.at(-1).summary);
      assert.equal(hash, `#dialect=${dialect}&scenario=${scenario}&seed=0`);
    }
  }
});

test("it plays by itself, and pauses", async (t) => {
  const page = await open(t, "#scenario=dead-peer", { reducedMotion: "no-preference" });
  await page.waitForFunction(() => document.getElementById("scrub").valueAsNumber > 20);
  await page.getByRole("button", { name: "Pause" }).dispatchEvent("click");
  const paused = await page.locator("#scrub").inputValue();
  await page.evaluate(() => new Promise((done) => setTimeout(done, 200)));
  assert.equal(await page.locator("#scrub").inputValue(), paused);
  await page.getByRole("button", { name: "Play" }).click();
  await page.waitForFunction(
    (from) => document.getElementById("scrub").valueAsNumber > from,
    +paused,
  );
});

test("scrubbing shows each end's state, pending calls and timers at that time", async (t) => {
  const page = await open(t);
  assert.equal(await text(page, "#client .state"), "closed");
  await scrubTo(page, "echo, from the client");
  assert.equal(await text(page, "#clock"), "300 ms");
  assert.equal(await text(page, "#client .state"), "open");
  assert.match(await text(page, "#client .calls"), /#1 echo/);
  assert.match(await text(page, "#client .timers"), /call timeout\s+30\.0 s/);
});

test("a frame shows its labelled fields, its body and its bytes", async (t) => {
  const page = await open(t, "#dialect=griffon");
  await page.getByRole("option", { name: "Call #1 echo" }).click();
  assert.match(await text(page, ".fields"), /magic\s+beef[^]*request_id\s+1\s/);
  assert.match(await text(page, ".body"), /"fn_name": ?"echo"/);
  assert.deepEqual(await page.locator('.digits [title="magic"]').allInnerTexts(), ["be", "ef"]);
});

test("the form's first call is answered in every dialect", async (t) => {
  const page = await open(t, "#scenario=free-play");
  for (const dialect of dialects) {
    await page.locator("#dialect").selectOption(dialect);
    await page.getByRole("button", { name: "Send a call" }).click();
    await page.locator("#steps button").waitFor();
    const saved = await page.evaluate(() =>
      new URLSearchParams(location.hash.slice(1)).get("steps"),
    );
    const { entries } = simulate({ version: 1, dialect, steps: JSON.parse(saved) });
    assert.ok(
      entries.some((entry) => entry.event === "reply" && entry.ok),
      dialect,
    );
  }
});

test("a body is shown as text, with every digit", async (t) => {
  const page = await open(t);
  const markup = "<img src=x onerror=alert(1)>";
  await page.getByLabel("Method").fill(markup);
  await page.getByLabel("Parameters").fill("{");
  await page.keyboard.press("Enter");
  assert.match(await text(page, "#call-error"), /must be JSON/);

  await page.getByLabel("Parameters").fill(`["${markup}", 18446744073709551615]`);
  await page.keyboard.press("Enter");
  await page.getByRole("option", { name: markup }).click();
  assert.ok(
    (await text(page, ".body")).replace(/,\s+/g, ",").includes(`"${markup}",18446744073709551615`),
  );
  assert.equal(await page.locator("main img").count(), 0);
});

test("each fault has its effect, and can be taken back", async (t) => {
  const page = await open(t);
  const untouched = await text(page, ".labels");
  const effects = {
    Latency: /2\.\d+ s/,
    Split: /3 bytes/,
    Stall: /stall/,
    Corrupt: /expected a hail frame/,
    Cut: /ended 5 bytes into a frame/,
    Freeze: /freez|froz/,
  };
  for (const [name, effect] of Object.entries(effects)) {
    await scrubTo(page, "echo, from the client");
    await control(page, "server", name).click();
    await scrubTo(page, "echo, from the client");
    assert.doesNotMatch(untouched, effect);
    assert.match(await text(page, ".labels"), effect, name);
    await page.getByRole("button", { name: /^Remove/ }).click();
    assert.equal(await text(page, ".labels"), untouched);
  }
});

test("the link and the saved file both replay what was done", async (t) => {
  const page = await open(t, "#dialect=mcp");
  await page.getByLabel("Seed").fill("18446744073709551615");
  await page.keyboard.press("Enter");
  await scrubTo(page, "echo, from the client");
  await control(page, "server", "Cut").click();

  const again = await open(t, await page.evaluate(() => location.hash));
  assert.equal(await text(again, ".labels"), await text(page, ".labels"));

  const file = join(scratch(t), "saved.json");
  const [download] = await Promise.all([
    page.waitForEvent("download"),
    page.getByText("Save scenario").click(),
  ]);
  await download.saveAs(file);
  const replayed = run(native, ["simulate", file]);
  const notes = await page.locator(".note.bad, .note.plain").allTextContents();
  assert.ok(notes.some((note) => /5 bytes into a frame/.test(note)));
  for (const note of notes) assert.ok(replayed.includes(note), note);
});

test("a bad link is explained, and the page still works", async (t) => {
  const page = await open(t, '#steps=[{"do":"explode"}]');
  assert.match(await text(page, "#notice"), /could not be followed/);
  assert.equal(await text(page, "#client .state"), "closed");
});

test("a pasted dump is decoded up to its fault", async (t) => {
  const page = await open(t, "#dialect=vrift");
  await page.getByRole("button", { name: "Decode hex" }).click();
  await page.getByText("Use the simulation's bytes").click();
  assert.match(await text(page, "#hex-status"), /bytes of vrift/);

  await page
    .getByLabel("Hex dump")
    .fill(
      '00000000: 0000 000f 7b22 7479 7065 223a 2270 696e  ....{"type":"pin\n00000010: 6722 7d00 00                             g"}..\n',
    );
  assert.equal(await text(page, "#hex-status"), "21 bytes of yerd");
  assert.equal(await text(page, ".body"), '{"type":"ping"}');
  assert.match(await text(page, "#hex-error"), /at byte 19/);
});

test("it works by keyboard", async (t) => {
  const page = await open(t);
  const focused = () => page.evaluate(() => document.activeElement.id);
  for (let tabs = 0; tabs < 30 && (await focused()) !== "diagram"; tabs++)
    await page.keyboard.press("Tab");
  for (const key of ["Home", "ArrowDown", "ArrowDown"]) await page.keyboard.press(key);
  assert.match(await text(page, "#inspector h2"), /#1 echo/);

  await page.locator("#scrub").press("Home");
  assert.equal(await text(page, "#client .state"), "opening");
  for (let steps = 0; steps < 12; steps++) await page.keyboard.press("ArrowRight");
  assert.equal(await text(page, "#client .state"), "open");
  await page.keyboard.press("Space");
  await page.locator("#client .state", { hasText: "closed" }).waitFor();
});

test("it fits a phone, in light and dark", async (t) => {
  const backgrounds = new Set();
  for (const colorScheme of ["light", "dark"]) {
    const page = await open(t, "#dialect=lsp", {
      colorScheme,
      viewport: { width: 360, height: 740 },
    });
    for (const view of ["Simulate", "Decode hex"]) {
      await page.getByRole("button", { name: view, exact: true }).click();
      assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360);
    }
    backgrounds.add(await page.evaluate(() => getComputedStyle(document.body).backgroundColor));
  }
  assert.equal(backgrounds.size, 2);
});
