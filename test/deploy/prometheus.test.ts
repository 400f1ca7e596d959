/** Needs Debian's prometheus, which brings promtool. */

import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { MINUTE } from "../../src/common/units.js";
import { NO_PORTS } from "../monitor/support.js";
import { PLAIN, release, SERVICE } from "../support/apps.js";
import { startCli } from "../support/cli.js";
import { scratchDir } from "../support/files.js";
import { convergedRig } from "../support/rig.js";

const read = (name: string) => readFileSync(join("deploy/monitoring", name), "utf8");
const PATIENCE = { timeout: 3 * MINUTE, interval: 250 };

type Dashboard = { panels: { targets: { expr: string }[] }[] };
type Answer = { status: string; data: { result: { metric: Record<string, string>; value: [number, string] }[] } };

function promtool(args: readonly string[], input?: string): void {
  const { status, stdout, stderr, error } = spawnSync("promtool", args, { input, encoding: "utf8" });
  expect(status, error?.message ?? stdout + stderr).toBe(0);
}

test("the rules pass their tests, and each has one", () => {
  promtool(["check", "config", "deploy/monitoring/prometheus.yml"]);
  promtool(["test", "rules", "deploy/monitoring/alerts.test.yml"]);
  const tested = new Set(read("alerts.test.yml").match(/(?<=- alertname: )\w+/g));
  expect(tested).toEqual(new Set(read("alerts.yml").match(/(?<=- alert: )\w+/g)));
});

async function listening(args: readonly string[]): Promise<string> {
  const { stderr } = startCli([...args, "--listen", "0"]);
  return vi.waitUntil(() => /"url":"http:\/\/([\d.:]+)"/.exec(stderr())?.[1], PATIENCE);
}

/** The cluster's time stands still, so the daemon's rollout stays open. */
async function daemonInMidRollout(): Promise<string> {
  const r = await convergedRig({ start: Date.now() - MINUTE });
  r.sim.agents.add(NO_PORTS);
  r.commit(release(SERVICE, 2), PLAIN);
  const cluster = ["--mesos", r.sim.mesosUrl, "--marathon", r.sim.marathonUrl];
  return listening([
    "run",
    ...cluster,
    "--descriptors",
    r.dir,
    "--state",
    scratchDir(),
    "--drivers",
    "--interval",
    "1s",
  ]);
}

/** The shipped configuration, with our targets and a quicker pace. */
async function startPrometheus(targets: string[]): Promise<(query: string) => Promise<Answer["data"]["result"]>> {
  const config = read("prometheus.yml")
    .replace(/targets: .*/g, () => `targets: ["${targets.shift()}"]`)
    .replace(/scrape_interval: .*/g, "scrape_interval: 2s");
  const cwd = scratchDir({ "prometheus.yml": config, "alerts.yml": read("alerts.yml") });
  const args = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", "--web.listen-address=127.0.0.1:0"];
  const child = spawn("prometheus", args, {
    cwd,
    env: { PATH: process.env.PATH },
    stdio: ["ignore", "ignore", "pipe"],
  });
  const closed = once(child, "close");
  onTestFinished(async () => void (child.kill("SIGKILL") && (await closed)));
  let log = "";
  child.stderr.on("data", (chunk) => {
    log += chunk;
  });
  await vi.waitUntil(() => log.includes("Server is ready"), PATIENCE);
  const [, address] = /msg="Listening on" address=(\S+)/.exec(log) ?? [];
  return async (query) => {
    const response = await fetch(`http://${address}/api/v1/query?${new URLSearchParams({ query })}`);
    const answer = (await response.json()) as Answer;
    expect(answer, query).toMatchObject({ status: "success" });
    return answer.data.result;
  };
}

test("Prometheus scrapes a real daemon and cleaner, and finds all that the dashboard, rules and docs name", async () => {
  const cleaning = listening(["clean", "--root", scratchDir(), "--max-age", "12h", "--schedule", "*/2 * * * * *"]);
  const targets = await Promise.all([daemonInMidRollout(), cleaning]);
  const ask = await startPrometheus([...targets]);
  const hasData = (query: string) => vi.waitFor(async () => expect(await ask(query), query).not.toEqual([]), PATIENCE);

  await hasData('shuffle_operator_fleet_uncovered_agents{reason="port-missing"} == 1');
  for (const name of new Set(read("alerts.yml").match(/\bshuffle_\w+/g))) await hasData(name);

  const { panels }: Dashboard = JSON.parse(read("grafana-dashboard.json"));
  for (const { expr } of panels.flatMap(({ targets }) => targets)) {
    const query = expr.replaceAll("$job", "shuffle-operator").replaceAll("$__rate_interval", "1m");
    await hasData(query);
    // A sum by a label that does not exist has data too.
    const grouped = /^(?:60 \* )?\w+ by \((.*?)\)/.exec(query)?.[1]?.split(", ") ?? [];
    expect(Object.keys((await ask(query))[0]?.metric ?? {}), query).toEqual(expect.arrayContaining(grouped));
  }

  const [daemon = "", cleaner] = await Promise.all(
    targets.map(async (target) => (await fetch(`http://${target}/metrics`)).text()),
  );
  promtool(["check", "metrics"], `${daemon}\n${cleaner}`);
  const documented = readFileSync("docs/runbook.md", "utf8").split("## Metrics")[1]?.split("\n## ")[0];
  const names = documented?.match(/^\| `[^|]+/gm)?.flatMap((cell) => cell.match(/\w+/g) ?? []);
  expect(names?.sort()).toEqual(daemon.match(/(?<=^# TYPE shuffle_operator_)\w+/gm)?.sort());
});
