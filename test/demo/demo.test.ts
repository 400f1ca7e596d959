import { execFile } from "node:child_process";
import { mkdirSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test, vi } from "vitest";
import { MINUTE } from "../../src/common/units.js";
import type { StepResult } from "../../src/demo/print.js";
import type { Report } from "../../src/fleet/model/report.js";
import { type Running, runCli, startCli } from "../support/cli.js";
import { scratchDir } from "../support/files.js";

const firstJson = (demo: Running) => vi.waitFor(() => JSON.parse(demo.stdout()), { timeout: MINUTE });

test("every step ends with each agent served, and only a commit stops a healthy task", async () => {
  const home = scratchDir();
  const env = { HOME: home, TMPDIR: home, SHUFFLE_OPERATOR_CONFIG: "missing.json" };
  const { code, stdout, stderr } = await runCli(["demo", "--json"], { cwd: home, env });
  expect([code, stderr, readdirSync(home)]).toEqual([0, "", []]);
  const { steps }: { steps: StepResult[] } = JSON.parse(stdout);
  const step = (title: string) => steps.find((step) => step.title.includes(title));
  const logOf = (title: string) => JSON.stringify(step(title)?.log);

  for (const { title, outcome } of steps) {
    for (const { serving, before, fewest } of outcome.fleets) {
      expect(serving, title).toBe(outcome.agents);
      expect(before - fewest, title).toBeLessThanOrEqual(1);
    }
    if (!title.includes("commit")) expect(outcome.stopped, title).toEqual([]);
  }
  expect(steps.slice(0, 3).map(({ outcome }) => outcome.agents)).toEqual([4, 5, 4]);
  expect(step("fails over")?.outcome.writes).toBe(0);
  expect(step("rolls out")?.outcome.stopped).toHaveLength(4);
  expect(new Set(step("bad commit")?.outcome.stopped.map(({ hostname }) => hostname)).size).toBe(1);
  expect(logOf("bad commit")).toMatch(/as the canary.*rejected.*last good definition/);
  expect(logOf("blacklisted")).toMatch(/blacklisted for 10m.*off the blacklist/);
});

test("it says first that the cluster is simulated, and can be interrupted", async () => {
  const demo = startCli(["demo"]);
  await vi.waitUntil(() => demo.stdout().includes("Marathon stopped"), { timeout: MINUTE, interval: 10 });
  demo.child.kill("SIGINT");
  const { stdout, stderr } = await demo.exited;
  expect(stdout).toMatch(/^The cluster is simulated.*1\. First deployment.*create with 4 instances/s);
  expect(stderr).toBe("");
});

test("the command that --serve prints covers the cluster, and its state is removed when the demo ends", async () => {
  const tmp = join(scratchDir(), "it's a dir");
  mkdirSync(tmp);
  const demo = startCli(["demo", "--serve", "--json"], { env: { TMPDIR: tmp } });
  const { command, exports } = await firstJson(demo);
  const sh = async (script: string) =>
    (await promisify(execFile)("sh", ["-c", script], { env: { PATH: process.env.PATH, HOME: tmp } })).stdout;
  expect(await sh(command)).toContain("4 of 4 agents in role shuffle covered");
  const bareStatus = command.replace(/ reconcile --wait .*/, " status");
  expect(await sh([...exports, bareStatus].join("\n"))).toContain("4 of 4 agents in role shuffle covered");
  demo.child.kill("SIGINT");
  expect([(await demo.exited).code, readdirSync(tmp)]).toEqual([0, []]);
});

test("with --listen it stays up, and the daemon goes on working", async () => {
  const demo = startCli(["demo", "--listen", "0", "--json"]);
  const { url } = await firstJson(demo);
  const report = async () => (await (await fetch(`${url}/status`)).json()) as Report;
  await vi.waitUntil(async () => (await report()).apps.some(({ fleet }) => fleet?.rollout), { timeout: MINUTE });
  expect((await report()).blacklist).toHaveLength(1);
  expect(await (await fetch(url)).text()).toContain("simulated cluster");
  demo.child.kill("SIGINT");
  expect((await demo.exited).code).toBe(0);
});

test.each([
  [["--listen", "nowhere"], "expected a port"],
  [["--serve", "--listen", "0"], "cannot be used with"],
])("%j is refused", async (args, message) => {
  expect(await runCli(["demo", ...args])).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
});
