import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import type { Dispatcher } from "undici";
import type { Clock } from "../../src/common/clock.js";
import { MINUTE } from "../../src/common/units.js";
import { fingerprint } from "../../src/descriptor/drift.js";
import type { AppDefinition } from "../../src/descriptor/types.js";
import { emptyState, type State } from "../../src/fleet/model/state.js";
import { HttpClient } from "../../src/http/client.js";
import { parseEndpoints } from "../../src/http/endpoints.js";
import { MarathonClient } from "../../src/marathon/client.js";
import { MesosClient } from "../../src/mesos/client.js";
import type { SourceReading } from "../../src/reconciler/read-source.js";
import { defaultPolicy } from "../../src/settings/resolve.js";
import { memoryStore, type Store } from "../../src/state/store.js";

export type ClusterAddress = {
  readonly mesosUrl: string;
  readonly marathonUrl: string;
  readonly dispatcher?: Dispatcher;
};

export function operatorFor(cluster: ClusterAddress, clock: Clock, store: Store<State> = memoryStore(emptyState)) {
  const connect = (name: "Mesos" | "Marathon", urls: string) =>
    new HttpClient({
      name,
      endpoints: async () => parseEndpoints(urls),
      timeout: MINUTE,
      retry: { retries: 0, delay: 0 },
      dispatcher: cluster.dispatcher,
    });
  const [mesos, marathon] = [connect("Mesos", cluster.mesosUrl), connect("Marathon", cluster.marathonUrl)];
  return {
    operator: {
      mesos: new MesosClient(mesos),
      marathon: new MarathonClient(marathon),
      store,
      clock,
      policy: { ...defaultPolicy, rollout: { ...defaultPolicy.rollout, maxUnavailable: { share: 0.05 } } },
    },
    marathonHttp: marathon,
    close: () => Promise.all([mesos.close(), marathon.close(), store.close()]),
  };
}

export function readingOf(app: AppDefinition, at: number): SourceReading {
  return {
    source: "bench",
    at,
    revision: {
      id: fingerprint(app),
      descriptors: [{ file: "app.json", app }],
      diagnostics: [],
      inventory: { state: "commit", read: [], unread: [] },
    },
  };
}

/** Starts a script in a process of its own, and waits for its first message. */
export async function startChild<Message>(script: URL, args: unknown[]): Promise<[Message, ChildProcess]> {
  const child = fork(fileURLToPath(script), args.map(String));
  const failed = once(child, "exit").then(([code]) => Promise.reject(new Error(`${script} exited with ${code}`)));
  const [message] = await Promise.race([once(child, "message"), failed]);
  return [message, child];
}

/** Runs the jobs in turn, `rounds` times over, and returns the median milliseconds of each. */
export async function timeInTurns(rounds: number, ...jobs: (() => Promise<unknown>)[]): Promise<number[]> {
  const times = jobs.map((): number[] => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, job] of jobs.entries()) {
      const begin = performance.now();
      await job();
      times[index]?.push(performance.now() - begin);
    }
  }
  return times.map(median);
}

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? Number.NaN;
}

/** Prints a table as `docs/performance.md` has it. */
export function printTable(header: readonly string[], rows: readonly (readonly (string | number)[])[]): void {
  const lineOf = (cells: readonly (string | number)[]) =>
    `| ${cells.map((cell) => cell.toLocaleString("en")).join(" | ")} |\n`;
  process.stdout.write(`${lineOf(header)}${"|---".repeat(header.length)}|\n${rows.map(lineOf).join("")}\n`);
}

/** Such as `1,597 ms`. */
export function withUnit(value: number, unit: string, decimals = 0): string {
  return `${value.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals })} ${unit}`;
}
