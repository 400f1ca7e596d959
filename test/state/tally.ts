import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { pathToFileURL } from "node:url";
import { inject, onTestFinished } from "vitest";
import { z } from "zod";
import { openStore, type StateFormat, type Store, type WriterLock } from "../../src/state/store.js";
import type { ZkAuth } from "../../src/zookeeper/connection.js";

/** The document that the store tests keep. */
const Tally = z.object({ count: z.number(), notes: z.record(z.string(), z.unknown()).optional() });
type Tally = z.infer<typeof Tally>;
export const TALLY: StateFormat<Tally> = { version: 2, schema: Tally, empty: { count: 0 } };

export const increment = (tally: Tally): Tally => ({ ...tally, count: tally.count + 1 });

/** Closed when the test ends. */
export async function openTally(location: string, zkAuth?: ZkAuth, format = TALLY): Promise<Store<Tally>> {
  const store = await openStore(location, format, { zkAuth });
  onTestFinished(() => store.close());
  return store;
}

export async function takeLock(store: Store<Tally>): Promise<WriterLock> {
  const attempt = await store.lock();
  if (!attempt.held) throw new Error(`the lock is held by ${attempt.holder}`);
  return attempt.lock;
}

const WORKER = `
  import { createInterface } from "node:readline";
  import { z } from "zod";
  const [, module, location] = process.argv;
  const { openStore } = await import(module);
  const store = await openStore(location, { version: 2, schema: z.any(), empty: { count: 0 } });
  const increment = async () => (await store.update((tally) => ({ ...tally, count: tally.count + 1 }))).count;
  let attempt;
  const orders = {
    ready: () => true,
    lock: async () => (attempt = await store.lock()).held,
    confirm: () => attempt.lock.confirm(),
    increment,
    async incrementForEver() { for (;;) console.log(await increment()); },
  };
  for await (const order of createInterface(process.stdin)) {
    console.log(await Promise.resolve(orders[order]()).catch((error) => error.message));
  }
  await store.close();
`;

type Order = "ready" | "lock" | "confirm" | "increment" | "incrementForEver";

/** Another process with the store open. It answers each order with a line, and is killed when the test ends. */
export async function startWorker(location: string) {
  const module = pathToFileURL(join(inject("buildDir"), "state/store.js")).href;
  const child = spawn(process.execPath, ["--input-type=module", "-e", WORKER, module, location], {
    stdio: ["pipe", "pipe", "inherit"],
  });
  const exited = once(child, "close");
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const next = async (): Promise<string | undefined> => (await lines.next()).value;
  const worker = {
    child,
    exited,
    next,
    ask(order: Order) {
      child.stdin.write(`${order}\n`);
      return next();
    },
    async kill() {
      child.kill("SIGKILL");
      await exited;
    },
  };
  onTestFinished(worker.kill);
  await worker.ask("ready");
  return worker;
}
