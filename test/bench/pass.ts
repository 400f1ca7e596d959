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
import { commandLine, daemonPeak, runNode } from "./command.js";
import { fetchAndParse } from "./fetch-only.js";
import type { Asked, Frozen, Scene } from "./frozen-cluster.js";
import { alternate, operatorFor, printTable, readingOf, start } from "./support.js";

const ROUNDS = 21;
const CASES = [
  { layout: "single", agents: 100 },
  { layout: "single", agents: 1000, beside: "crowded" },
  { layout: "single", agents: 10_000, beside: "rolling" },
  { layout: "per-agent", agents: 1000 },
] as const;
type Case = { readonly layout: string; readonly agents: number; readonly beside?: Scene };

/** An operator whose clock and state are those of a frozen cluster, and what one of its passes asks for. */
async function open({ layout, agents }: Case, scene: Scene) {
  const [site, server] = await start<Frozen>(new URL("frozen-cluster.js", import.meta.url), [agents, layout, scene]);
  const dir = mkdtempSync(join(tmpdir(), "shuffle-bench-"));
  const store = await openStore(join(dir, "state"), STATE_FORMAT);
  await store.update(() => site.state);
  const { operator, close } = operatorFor(site, { ...systemClock, now: () => site.now }, store);
  const pass = async () => {
    const { plan } = await runPass(operator, { scope: "reconcile", reading: readingOf(site.app, site.now) });
    const asMeant = plan.report.converged === (scene !== "rolling") && plan.actions.length === 0;
    if (!asMeant) throw new Error(`the pass did not find the cluster ${scene}, with nothing to send`);
  };
  const requestsOfPass = async (): Promise<Asked[]> => {
    await pass();
    server.send("asked");
    return (await once(server, "message"))[0];
  };
  // The first pass also reads what later ones remember.
  await requestsOfPass();
  const end = async () => {
    await close();
    server.disconnect();
    rmSync(dir, { recursive: true });
  };
  return { site, dir, pass, asked: await requestsOfPass(), end };
}

const compared = ([floor = 0, time = 0]: number[]) => [
  `${floor.toFixed(0)} ms`,
  `${time.toFixed(0)} ms`,
  (time / floor).toFixed(2),
];

function load(asked: readonly Asked[], server = ""): string {
  const requests = asked.filter(({ url }) => url.startsWith(server));
  return `${requests.length}, ${(requests.reduce((sum, { bytes }) => sum + bytes, 0) / 1e6).toFixed(2)} MB`;
}

const [converged, processes, harder]: [unknown[][], unknown[][], unknown[][]] = [[], [], []];
for (const each of CASES.filter(({ agents }) => agents === Number(process.argv[2] ?? agents)) as Case[]) {
  const { site, dir, pass, asked, end } = await open(each, "converged");
  const name = [each.layout, each.agents];
  const times = await alternate(ROUNDS, () => fetchAndParse(asked), pass);
  const reads = [load(asked, site.mesosUrl), load(asked, site.marathonUrl)];
  converged.push([...name, ...reads, ...compared(times), `${site.secondsToCover} s, ${site.mostDeployments}`]);

  const floor = [fileURLToPath(new URL("fetch-only.js", import.meta.url)), JSON.stringify(asked)];
  const reconcile = commandLine("reconcile", site, dir);
  const whole = await alternate(
    7,
    () => runNode(floor),
    () => runNode(reconcile),
  );
  processes.push([...name, ...compared(whole), `${await daemonPeak(site, dir)} MiB`]);

  if (each.beside) {
    const other = await open(each, each.beside);
    harder.push([
      ...name,
      each.beside,
      load(asked),
      load(other.asked),
      ...compared(await alternate(ROUNDS, pass, other.pass)),
    ]);
    await other.end();
  }
  await end();
}
printTable(
  ["Layout", "Agents", "Mesos", "Marathon", "Floor", "Pass", "Ratio", "First cover, most deployments"],
  converged,
);
printTable(["Layout", "Agents", "Floor process", "reconcile", "Ratio", "Daemon's peak"], processes);
printTable(
  ["Layout", "Agents", "Scene", "Converged reads", "Its reads", "Converged pass", "Its pass", "Ratio"],
  harder,
);
