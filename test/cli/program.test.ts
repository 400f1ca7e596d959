import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, inject, test } from "vitest";
import { type Outcome, runCli, startCli } from "../support/cli.js";
import { runInProcess } from "../support/in-process.js";

test("--version is the package's", async () => {
  const { version } = JSON.parse(readFileSync("package.json", "utf8"));
  expect(await runCli(["--version"])).toEqual({ code: 0, stdout: `${version}\n`, stderr: "" });
});

test("--help is a result; no command at all is bad usage", async () => {
  expect(await runCli(["--help"])).toMatchObject({ code: 0, stdout: expect.stringContaining("Example:"), stderr: "" });
  expect(await runCli([])).toMatchObject({ code: 2, stdout: "", stderr: expect.stringContaining("Commands:") });
});

test.each([
  [["--marathn", "x"], "error: unknown option '--marathn'\n  (Did you mean --marathon?)\n"],
  [["--mesos"], "error: option '--mesos <urls>' argument missing\n"],
  [["--password=hunter2"], "error: unknown option '--password'\n"],
  [["\u001b[2Jwipe"], "error: unknown command '\\u001b[2Jwipe'\n"],
])("%j is one message and exit code 2", async (args, stderr) => {
  expect(await runInProcess(args)).toEqual({ code: 2, stdout: "", stderr });
});

test.each([
  [["--json", "--nope"], {}],
  [["--nope", "--json"], {}],
  [["--nope"], { SHUFFLE_OPERATOR_JSON: "true" }],
])("with %j and %j the error is also JSON on standard output", async (args, env) => {
  const { stdout } = await runInProcess(args, { env });
  expect(JSON.parse(stdout)).toMatchObject({ error: { exitCode: 2, message: expect.stringContaining("--nope") } });
});

test("a closed pipe on standard output is not an error", async () => {
  const { child, exited } = startCli(["--help"]);
  child.stdout?.destroy();
  expect(await exited).toMatchObject({ code: 0, stderr: "" });
});

/** Runs `body` with the frame's exports in scope. */
function runScript(body: string, { terminal = false, env = {} } = {}): Promise<Outcome> {
  const module = (name: string) => JSON.stringify(pathToFileURL(join(inject("buildDir"), `cli/${name}.js`)));
  const script = `
    import { colourise, printJson, printLines, showProgress } from ${module("output")};
    import { createLogger } from ${module("logger")};
    import { createShutdownSignal } from ${module("shutdown")};
    process.stdout.isTTY = process.stderr.isTTY = ${terminal};
    const outside = "a\\u001b[2J\\u009b\\u202e\\nb";
    ${body}`;
  return new Promise((resolve) => {
    const child = execFile(process.execPath, ["--input-type=module", "-e", script], { env }, (_, stdout, stderr) =>
      resolve({ code: child.exitCode, stdout, stderr }),
    );
  });
}

const OUTSIDE = "a\u001b[2J\u009b\u202e\nb";
const ESCAPED = "a\\u001b[2J\\u009b\\u202e\\u000ab";

describe("results", () => {
  const PRINT = 'printLines([colourise("red", "bad") + " " + outside])';

  test.each([
    [{ terminal: true }, `\u001b[31mbad\u001b[0m ${ESCAPED}\n`],
    [{ terminal: true, env: { NO_COLOR: "1" } }, `bad ${ESCAPED}\n`],
    [{ terminal: false }, `bad ${ESCAPED}\n`],
  ])("with %j, only our own colours reach the output", async (options, expected) => {
    expect((await runScript(PRINT, options)).stdout).toBe(expected);
  });

  test("JSON is safe to show, and reads back the same", async () => {
    const { stdout } = await runScript("printJson({ outside }, { oneLine: true })");
    expect(stdout).toMatch(/^[ -~]+\n$/);
    expect(JSON.parse(stdout)).toEqual({ outside: OUTSIDE });
  });

  test("progress shows only on a terminal, and makes way for a result", async () => {
    const script = 'showProgress("1 of 2"); printLines(["done"])';
    expect((await runScript(script)).stderr).toBe("");
    expect((await runScript(script, { terminal: true })).stderr).toBe("\r\u001b[K1 of 2\r\u001b[K");
  });
});

describe("logs", () => {
  const LOG = 'const log = createLogger("info"); log.debug("hidden"); log.warn({ host: outside }, outside)';

  test("are JSON lines on standard error", async () => {
    const { stdout, stderr } = await runScript(LOG);
    expect(stdout).toBe("");
    expect(stderr).toMatch(/^[ -~]+\n$/);
    expect(JSON.parse(stderr)).toMatchObject({ level: 40, host: OUTSIDE, msg: OUTSIDE });
  });

  test("are readable on a terminal", async () => {
    const { stderr } = await runScript(LOG, { terminal: true, env: { NO_COLOR: "1" } });
    expect(stderr).toMatch(/^\[\d\d:\d\d:\d\d\] WARN: [ -~]+\n$/);
    expect(stderr).toContain(ESCAPED);
  });
});

test.each(["SIGTERM", "SIGINT"])("%s starts a clean shutdown, and a second one ends the process", async (signal) => {
  const { code, stdout } = await runScript(`
    setInterval(() => {}, 1000);
    createShutdownSignal().addEventListener("abort", () => {
      printLines(["asked"]);
      process.kill(process.pid, "${signal}");
    });
    process.kill(process.pid, "${signal}");`);
  expect({ code, stdout }).toEqual({ code: null, stdout: "asked\n" });
});
