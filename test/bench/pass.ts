/** A converged pass beside its floor: fetching the same bodies and calling `JSON.parse`. */

import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { request } from "undici";
import { systemClock } from "../../src/common/clock.js";
import { runPass } from "../../src/reconciler/pass.js";
import { MEMORY_FORMAT } from "../../src/state/schema.js";
import { openStore } from "../../src/state/store.js";
import { inLayout, SERVICE } from "../support/apps.js";
import { daemonPeak } from "./daemon-memory.js";
import type { Asked, Frozen } from "./frozen-cluster.js";
import { median, operatorFor, printTable, readingOf, start } from "./support.js";

const ROUNDS = 21;
const CASES = [
  { layout: "single", agents: 100 },
  { layout: "single", agents: 1000 },
  { layout: "single", agents: 10_000 },
  { layout: "per-agent", agents: 1000 },
] as const;

async function timed(work: () => Promise<unknown>): Promise<number> {
  const begin = performance.now();
  await work();
  return performance.now() - begin;
}

async function measure({ layout, agents }: (typeof CASES)[number]): Promise<unknown[]> {
  const [site, server] = await start<Frozen>(new URL("frozen-cluster.js", import.meta.url), [agents, layout]);
  const takeRequests = async (): Promise<Asked[]> => {
    server.send("asked");
    return (await once(server, "message"))[0];
  };
  const dir = mkdtempSync(join(tmpdir(), "shuffle-bench-"));
  const app = inLayout(SERVICE, layout);
  const { operator, close } = operatorFor(site, systemClock, await openStore(dir, MEMORY_FORMAT));
  try {
    const pass = async () => {
      const { plan } = await runPass(operator, { scope: "reconcile", reading: readingOf(app, 0) });
      if (!plan.report.converged || plan.actions.length > 0) throw new Error("the pass was not a converged one");
    };
    await pass();
    const asked = await takeRequests();
    const floor = async () => {
      for (const { url, method, body } of asked) {
        const answer = await request(url, { method: method === "POST" ? "POST" : "GET", body: body || undefined });
        JSON.parse(await answer.body.text());
      }
    };
    const rounds = [];
    for (let round = 0; round < ROUNDS; round++) rounds.push({ floor: await timed(floor), pass: await timed(pass) });
    const [floorTime, passTime] = [median(rounds.map(({ floor }) => floor)), median(rounds.map(({ pass }) => pass))];
    const megabytes = asked.reduce((sum, { bytes }) => sum + bytes, 0) / 1e6;
    const cover = `${site.secondsToCover} s, ${site.mostDeployments}`;
    const times = [`${floorTime.toFixed(0)} ms`, `${passTime.toFixed(0)} ms`, (passTime / floorTime).toFixed(2)];
    return [
      layout,
      agents,
      asked.length,
      `${megabytes.toFixed(1)} MB`,
      ...times,
      `${await daemonPeak(site, app)} MiB`,
      cover,
    ];
  } finally {
    await close();
    server.disconnect();
    rmSync(dir, { recursive: true });
  }
}

const rows = [];
for (const each of CASES.filter(({ agents }) => agents === Number(process.argv[2] ?? agents)))
  rows.push(await measure(each));
printTable(
  ["Layout", "Agents", "Requests", "Read", "Floor", "Pass", "Ratio", "Daemon's peak", "First cover, most deployments"],
  rows,
);
