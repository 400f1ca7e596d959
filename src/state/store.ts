import { setTimeout } from "node:timers/promises";
import { OperationError } from "../common/errors.js";
import { formatDuration, SECOND } from "../common/units.js";
import { isZkUrl, parseZkUrl } from "../zookeeper/address.js";
import type { ZkAuth } from "../zookeeper/connection.js";
import type { LockAttempt, StorageBackend, WriterLock } from "./backend.js";
import { directoryBackend } from "./directory.js";
import { deserialize, type StateFormat, serialize } from "./envelope.js";

export { UnwritableStateError, type WriterLock } from "./backend.js";
export type { StateFormat } from "./envelope.js";

export type Store<T> = {
  readonly location: string;
  /** Creates nothing: a place never written reads as empty. */
  read(): Promise<T>;
  /**
   * Atomic, with or without the lock. `change` must be pure, since it runs again if somebody else wrote first; if it
   * returns its argument, nothing is written. Fails while this store has taken the lock and cannot confirm it.
   */
  update(change: (current: T) => T): Promise<T>;
  /** Does not wait. Call it again to recover from a lock that no longer confirms. */
  lock(): Promise<LockAttempt>;
  /** Also releases the lock. */
  close(): Promise<void>;
};

const CONTENTION_LIMIT = 30 * SECOND;

/** `location` is a directory or a `zk://` URL. Nothing is touched before the first use. */
export async function openStore<T>(
  location: string,
  format: StateFormat<T>,
  { zkAuth }: { zkAuth?: ZkAuth } = {},
): Promise<Store<T>> {
  if (!isZkUrl(location)) return storeAt(directoryBackend(location), format);
  const { zookeeperBackend } = await import("./zookeeper.js");
  return storeAt(zookeeperBackend(parseZkUrl(location), zkAuth), format);
}

function storeAt<T, Lock extends WriterLock>(backend: StorageBackend<Lock>, format: StateFormat<T>): Store<T> {
  const inTurn = oneAtATime();
  let writer: Lock | undefined;

  let lastRead: { readonly text?: string; readonly state: T } = { state: format.empty };

  /** The same text gives the same objects, so what was worked out from them need not be again. */
  function stateIn(text?: string): T {
    if (text === undefined) return format.empty;
    if (text !== lastRead.text) lastRead = { text, state: deserialize(text, format, backend.documentName) };
    return lastRead.state;
  }

  async function update(change: (current: T) => T): Promise<T> {
    const asWriter = writer;
    const deadline = performance.now() + CONTENTION_LIMIT;
    while (performance.now() < deadline) {
      const loaded = await backend.load();
      const current = stateIn(loaded.text);
      const next = change(current);
      if (next === current) return current;
      if (asWriter && !(await asWriter.confirm())) {
        throw new OperationError(`lost the writer's lock on ${backend.location}; the state was not changed`);
      }
      if (await loaded.replace(serialize(next, format), asWriter)) return next;
      await setTimeout(Math.random() * 50);
    }
    throw new OperationError(
      `could not update ${backend.location} in ${formatDuration(CONTENTION_LIMIT)}: ` +
        "another shuffle-operator keeps writing it, or was suspended while it did",
    );
  }

  async function lock(): Promise<LockAttempt> {
    if (writer && !(await writer.confirm())) await writer.release();
    const attempt = await backend.lock();
    if (!attempt.held) return attempt;
    const taken = attempt.lock;
    writer = taken;
    const release = () =>
      inTurn(async () => {
        if (writer === taken) writer = undefined;
        await taken.release();
      });
    return { held: true, lock: { confirm: () => taken.confirm(), release } };
  }

  return {
    location: backend.location,
    read: async () => stateIn((await backend.load()).text),
    update: (change) => inTurn(() => update(change)),
    lock: () => inTurn(lock),
    close: () =>
      inTurn(async () => {
        await writer?.release();
        await backend.close();
      }),
  };
}

function oneAtATime(): <R>(work: () => Promise<R>) => Promise<R> {
  let last: Promise<unknown> = Promise.resolve();
  return (work) => {
    const result = last.then(work);
    last = result.catch(() => undefined);
    return result;
  };
}

/** For dry runs and the demo: nothing outlives the process. */
export function memoryStore<T>(initial: T): Store<T> {
  let state = initial;
  let writer: WriterLock | undefined;
  return {
    location: "memory",
    read: async () => state,
    async update(change) {
      state = change(state);
      return state;
    },
    async lock() {
      if (writer) return { held: false, holder: "this process" };
      const lock: WriterLock = {
        confirm: async () => writer === lock,
        async release() {
          if (writer === lock) writer = undefined;
        },
      };
      writer = lock;
      return { held: true, lock };
    },
    close: async () => writer?.release(),
  };
}
