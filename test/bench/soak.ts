/** The daemon for 10,000 passes under churn and commits, on a fast clock. It fails if anything that it holds grows. */

import { mkdtempSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pino } from "pino";
import { type Clock, systemClock } from "../../src/common/clock.js";
import { MINUTE, SECOND } from "../../src/common/units.js";
import type { Revision } from "../../src/descriptor/types.js";
import type { Iteration } from "../../src/fleet/model/report.js";
import { Daemon } from "../../src/reconciler/daemon.js";
import { STATE_FORMAT } from "../../src/state/schema.js";
import { openStore } from "../../src/state/store.js";
import { inLayout, onPort, release, SERVICE } from "../support/apps.js";
import { type ClusterAddress, operatorFor, printTable, startChild, withUnit } from "./support.js";

const PASSES = Number(process.argv[2] ?? 10_000);
const SPEED = 100;

const begin = Date.now();
const clock: Clock = {
  now: () => begin + (Date.now() - begin) * SPEED,
  sleep: (duration, signal) => systemClock.sleep(duration / SPEED, signal),
};

async function read(): Promise<Revision> {
  const number = Math.floor((clock.now() - begin) / (30 * MINUTE));
  const apps = [SERVICE, inLayout(onPort(SERVICE, 7338), "per-agent")];
  return {
    id: `${number}`,
    descriptors: apps.map((app) => ({ file: app.id, app: release(app, number) })),
    diagnostics: [],
    inventory: { state: "commit", read: [], unread: [] },
  };
}

const [cluster, server] = await startChild<ClusterAddress>(new URL("churning-cluster.js", import.meta.url), [
  begin,
  SPEED,
]);
const dir = mkdtempSync(join(tmpdir(), "shuffle-bench-"));
const { operator, marathonHttp, close } = operatorFor(cluster, clock, await openStore(dir, STATE_FORMAT));
const stop = new AbortController();
const samples: { passes: number; writes: number; heap: number; sockets: number; timers: number; state: number }[] = [];
let [passes, writes] = [0, 0];

function onIteration(iteration: Iteration): void {
  if (iteration.kind !== "passed") return;
  writes += iteration.writes.length;
  if (++passes % (PASSES / 10) > 0) return;
  globalThis.gc?.();
  const held = (kind: string) => process.getActiveResourcesInfo().filter((name) => name === kind).length;
  const heap = Math.round(process.memoryUsage().heapUsed / 2 ** 10);
  samples.push({
    passes,
    writes,
    heap,
    sockets: held("TCPSocketWrap"),
    timers: held("Timeout"),
    state: statSync(join(dir, "state.json")).size,
  });
  if (passes >= PASSES) stop.abort();
}

await new Daemon({
  // Records of failing hosts are kept this long, so the state reaches its steady size early in the run.
  operator: {
    ...operator,
    policy: { ...operator.policy, blacklist: { ...operator.policy.blacklist, maxTimeout: 20 * MINUTE } },
  },
  source: { id: "bench", name: "bench", read },
  interval: 2 * SECOND,
  events: marathonHttp,
  driversInterval: 5 * MINUTE,
  log: pino({ level: "info" }, { write: () => undefined }),
  signal: stop.signal,
  onIteration,
}).run();
await close();
server.disconnect();
rmSync(dir, { recursive: true });

printTable(
  ["Passes", "Writes", "Heap after collection", "Sockets", "Timers", "Stored state"],
  samples
    .filter((_, index) => [0, 4, 9].includes(index))
    .map(({ passes, writes, heap, sockets, timers, state }) => [
      passes,
      writes,
      withUnit(heap / 1024, "MiB", 1),
      sockets,
      timers,
      withUnit(state / 1000, "kB", 1),
    ]),
);
const ALLOWANCE = { heap: 2048, sockets: 3, timers: 3, state: 4096 };
for (const [key, allowance] of Object.entries(ALLOWANCE) as [keyof typeof ALLOWANCE, number][]) {
  const peak = (some: typeof samples) => Math.max(...some.map((sample) => sample[key]));
  if (peak(samples.slice(5)) > peak(samples.slice(0, 5)) + allowance) throw new Error(`${key} grew`);
}
