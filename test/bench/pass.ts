/** A pass beside its floor, which fetches the same bodies and calls `JSON.parse`, and beside harder passes. */

import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { systemClock } from "../../src/common/clock.js";
import { runPass } from "../../src/reconciler/pass.js";
import { STATE_FORMAT } from "../../src/state/schema.js";
import { openStore } from "../../src/state/store.js";
import { commandLine, daemonPeakMemory, runNode } from "./command.js";
import { fetchAndParse } from "./floor.js";
import type { FrozenCluster, RecordedRequest, Scenario } from "./frozen-cluster.js";
import { operatorFor, printTable, readingOf, startChild, timeInTurns, withUnit } from "./support.js";

const PASS_ROUNDS = 21;
const PROCESS_ROUNDS = 7;
const PASSES_PER_MINUTE = 6;

/** `harder` is a scenario that is also timed at this size, beside the converged one. */
type Case = {
  readonly layout: string;
  readonly agents: number;
  readonly harder?: { readonly scenario: Scenario; readonly title: string };
};

const CASES: readonly Case[] = [
  { layout: "single", agents: 100 },
  { layout: "single", agents: 1000, harder: { scenario: "foreign-apps", title: "With 2,000 apps of other teams" } },
  { layout: "single", agents: 10_000, harder: { scenario: "rolling", title: "While a rollout waits for a batch" } },
  { layout: "per-agent", agents: 1000 },
];

/** An operator whose clock and state are those of a frozen cluster, and what one of its passes asks for. */
async function open({ layout, agents }: Case, scenario: Scenario) {
  const [cluster, server] = await startChild<FrozenCluster>(new URL("frozen-cluster.js", import.meta.url), [
    agents,
    layout,
    scenario,
  ]);
  const dir = mkdtempSync(join(tmpdir(), "shuffle-bench-"));
  const store = await openStore(join(dir, "state"), STATE_FORMAT);
  await store.update(() => cluster.state);
  const { operator, close } = operatorFor(cluster, { ...systemClock, now: () => cluster.now }, store);
  const pass = async () => {
    const { plan } = await runPass(operator, { scope: "reconcile", reading: readingOf(cluster.app, cluster.now) });
    const isAsExpected = plan.report.converged === (scenario !== "rolling") && plan.actions.length === 0;
    if (!isAsExpected) throw new Error(`the pass did not find the cluster ${scenario}, with nothing to send`);
  };
  const requestsOfPass = async (): Promise<RecordedRequest[]> => {
    await pass();
    server.send("requests");
    return (await once(server, "message"))[0];
  };
  // The first pass also reads what later ones have cached.
  await requestsOfPass();
  const end = async () => {
    await close();
    server.disconnect();
    rmSync(dir, { recursive: true });
  };
  return { cluster, dir, pass, requests: await requestsOfPass(), end };
}

function timesAndRatio([baseline = 0, time = 0]: number[]): string[] {
  return [withUnit(baseline, "ms"), withUnit(time, "ms"), (time / baseline).toFixed(2)];
}

function describeLoad(requests: readonly RecordedRequest[], passes = 1): string {
  const megabytes = requests.reduce((sum, { bytes }) => sum + bytes, 0) / 1e6;
  return `${passes * requests.length} requests, ${withUnit(passes * megabytes, "MB", 1)}`;
}

type Rows = (string | number)[][];
const [converged, harderPasses, loads, newFleets]: [Rows, Rows, Rows, Rows] = [[], [], [], []];

for (const benchCase of CASES.filter(({ agents }) => agents === Number(process.argv[2] ?? agents))) {
  const { layout, agents, harder } = benchCase;
  const { cluster, dir, pass, requests, end } = await open(benchCase, "converged");
  const passTimes = await timeInTurns(PASS_ROUNDS, () => fetchAndParse(requests), pass);

  const floor = [fileURLToPath(new URL("floor.js", import.meta.url)), JSON.stringify(requests)];
  const reconcile = commandLine("reconcile", cluster, dir);
  const processTimes = await timeInTurns(
    PROCESS_ROUNDS,
    () => runNode(floor),
    () => runNode(reconcile),
  );
  const peak = withUnit(await daemonPeakMemory(cluster, dir), "MiB");
  converged.push([layout, agents, ...timesAndRatio(passTimes), ...timesAndRatio(processTimes), peak]);

  const loadOn = (server: string) =>
    describeLoad(
      requests.filter(({ url }) => url.startsWith(`${server}/`)),
      PASSES_PER_MINUTE,
    );
  loads.push([layout, agents, loadOn(cluster.mesosUrl), loadOn(cluster.marathonUrl)]);
  newFleets.push([layout, agents, withUnit(cluster.secondsToCover, "s"), cluster.peakDeployments]);

  if (harder) {
    const other = await open(benchCase, harder.scenario);
    const times = await timeInTurns(PASS_ROUNDS, pass, other.pass);
    harderPasses.push([
      harder.title,
      agents,
      ...timesAndRatio(times),
      describeLoad(requests),
      describeLoad(other.requests),
    ]);
    await other.end();
  }
  await end();
}

printTable(
  ["Layout", "Agents", "Floor", "Pass", "Ratio", "Floor's process", "`reconcile`", "Ratio", "Daemon's peak"],
  converged,
);
printTable(
  ["Pass", "Agents", "Converged", "This pass", "Ratio", "Converged pass reads", "This pass reads"],
  harderPasses,
);
printTable(["Layout", "Agents", "Mesos, each minute", "Marathon, each minute"], loads);
printTable(["Layout", "Agents", "Time to cover every agent", "Most deployments at once"], newFleets);
