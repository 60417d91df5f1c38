// Serves a folder on the loopback interface, and opens it in headless Chromium. Exits with 0 once
// the page has logged "passed", unless it threw or there was an error in the console.
//
// Usage: node run.mjs <folder>. `CHROMIUM` names a browser other than the `chromium` on the path.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { extname, join } from "node:path";

const TIME_LIMIT_MS = 120_000;
const TYPES = { ".html": "text/html", ".js": "text/javascript", ".wasm": "application/wasm" };

// The failures that the checks ask for. The browser logs an error for each, and no other is allowed.
const REFUSALS = [
  { path: /^\/busy\.txt$/, status: 503, times: 1 },
  { path: /^\/assets\/game\.missing\.toml$/i, status: 404, times: Infinity },
  { path: /^\/assets\/game\.forbidden\.toml$/i, status: 403, times: Infinity },
];

async function serve(folder) {
  const server = createServer(async (request, response) => {
    const path = new URL(request.url, "http://127.0.0.1").pathname;
    const refusal = REFUSALS.find((it) => it.path.test(path));
    if (refusal && (refusal.asked = (refusal.asked ?? 0) + 1) <= refusal.times) {
      return response.writeHead(refusal.status).end();
    }
    const body = await readFile(join(folder, path)).catch(() => undefined);
    response.writeHead(body ? 200 : 404, { "content-type": TYPES[extname(path)] ?? "text/plain" });
    response.end(body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server;
}

function isExpected({ source, url, text }) {
  const matches = (it) => it.path.test(new URL(url).pathname) && text.includes(`status of ${it.status}`);
  return source === "network" && REFUSALS.some(matches);
}

function launch(profile) {
  const flags = [
    "--headless",
    "--disable-gpu",
    "--no-first-run",
    "--remote-debugging-pipe",
    `--user-data-dir=${profile}`,
    // The browser talks to our server alone.
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    // Chromium does not start as root with its sandbox.
    ...(process.getuid?.() === 0 ? ["--no-sandbox"] : []),
  ];
  const stdio = ["ignore", "ignore", "pipe", "pipe", "pipe"];
  return spawn(process.env.CHROMIUM ?? "chromium", [...flags, "about:blank"], { stdio });
}

// Speaks the DevTools protocol, whose messages on the pipes are JSON that ends in a zero byte.
// Returns a function that sends a command and resolves to its result.
function connect(browser, onEvent) {
  const [commands, messages] = browser.stdio.slice(3);
  const replies = [];
  let partial = "";
  // A browser that has died is reported when it closes.
  for (const pipe of [commands, messages]) pipe.on("error", () => {});
  messages.setEncoding("utf8").on("data", (chunk) => {
    const whole = (partial + chunk).split("\0");
    partial = whole.pop();
    for (const { id, result, error, method, params } of whole.map((it) => JSON.parse(it))) {
      if (method) onEvent(method, params);
      else if (error) replies[id].reject(new Error(error.message));
      else replies[id].resolve(result);
    }
  });
  return (method, params, sessionId) =>
    new Promise((resolve, reject) => {
      const id = replies.push({ resolve, reject }) - 1;
      commands.write(JSON.stringify({ id, method, params, sessionId }) + "\0");
    });
}

// Resolves when the page has passed, and rejects at its first problem.
function check(browser, url) {
  return new Promise((pass, fail) => {
    let output = "";
    browser.stderr.on("data", (chunk) => (output += chunk));
    browser.on("error", fail).on("close", () => fail(`the browser quit:\n${output}`));
    setTimeout(fail, TIME_LIMIT_MS, "timed out").unref();

    const send = connect(browser, (method, params) => {
      if (method === "Runtime.consoleAPICalled") {
        const line = params.args.map((it) => it.value ?? it.description).join(" ");
        if (params.type === "error" || params.type === "assert") fail(line);
        // The delay lets through an error that the last check has left behind.
        else if (line === "passed") setTimeout(pass, 200);
        else console.log(line);
      } else if (method === "Runtime.exceptionThrown") {
        fail(params.exceptionDetails.exception?.description ?? params.exceptionDetails.text);
      } else if (method === "Log.entryAdded") {
        const { entry } = params;
        if (entry.level === "error" && !isExpected(entry)) fail(`${entry.url}: ${entry.text}`);
      } else if (method === "Inspector.targetCrashed") {
        fail("the page crashed");
      }
    });

    const open = async () => {
      const { targetId } = await send("Target.createTarget", { url: "about:blank" });
      const { sessionId } = await send("Target.attachToTarget", { targetId, flatten: true });
      for (const domain of ["Inspector", "Log", "Runtime"]) await send(`${domain}.enable`, {}, sessionId);
      await send("Page.navigate", { url }, sessionId);
    };
    open().catch(fail);
  });
}

const server = await serve(process.argv[2]);
const profile = await mkdtemp(join(tmpdir(), "bevy_toor_web-"));
const browser = launch(profile);
const closed = new Promise((resolve) => browser.on("close", resolve));
try {
  await check(browser, `http://127.0.0.1:${server.address().port}/index.html`);
  const unused = REFUSALS.find((it) => !it.asked);
  if (unused) throw `nothing asked for ${unused.path}`;
  console.log("passed");
} catch (problem) {
  console.error(`FAILED: ${problem}`);
  process.exitCode = 1;
}
browser.kill();
await closed;
server.close();
await rm(profile, { recursive: true, force: true, maxRetries: 5 });
