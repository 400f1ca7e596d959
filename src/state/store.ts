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
  /** Creates nothing. A location that was never written reads as empty. */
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

const UPDATE_TIMEOUT = 30 * SECOND;

/** `location` is a directory or a `zk://` URL. Nothing is touched before the first use. */
export async function openStore<T>(
  location: string,
  format: StateFormat<T>,
  { zkAuth }: { zkAuth?: ZkAuth } = {},
): Promise<Store<T>> {
  if (!isZkUrl(location)) return createStore(directoryBackend(location), format);
  const { zookeeperBackend } = await import("./zookeeper.js");
  return createStore(zookeeperBackend(parseZkUrl(location), zkAuth), format);
}

function createStore<T, Lock extends WriterLock>(backend: StorageBackend<Lock>, format: StateFormat<T>): Store<T> {
  const enqueue = createSerialQueue();
  let writer: Lock | undefined;

  let lastRead: { readonly text?: string; readonly state: T } = { state: format.empty };

  /** The same text gives the same objects, so that results that are memoized by object stay valid. */
  function parseCached(text?: string): T {
    if (text === undefined) return format.empty;
    if (text !== lastRead.text) lastRead = { text, state: deserialize(text, format, backend.documentName) };
    return lastRead.state;
  }

  async function update(change: (current: T) => T): Promise<T> {
    const asWriter = writer;
    const deadline = performance.now() + UPDATE_TIMEOUT;
    while (performance.now() < deadline) {
      const loaded = await backend.load();
      const current = parseCached(loaded.text);
      const next = change(current);
      if (next === current) return current;
      if (asWriter && !(await asWriter.confirm())) {
        throw new OperationError(`lost the writer's lock on ${backend.location}; the state was not changed`);
      }
      if (await loaded.replace(serialize(next, format), asWriter)) return next;
      await setTimeout(Math.random() * 50);
    }
    throw new OperationError(
      `could not update ${backend.location} in ${formatDuration(UPDATE_TIMEOUT)}: ` +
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
      enqueue(async () => {
        if (writer === taken) writer = undefined;
        await taken.release();
      });
    return { held: true, lock: { confirm: () => taken.confirm(), release } };
  }

  return {
    location: backend.location,
    read: async () => parseCached((await backend.load()).text),
    update: (change) => enqueue(() => update(change)),
    lock: () => enqueue(lock),
    close: () =>
      enqueue(async () => {
        await writer?.release();
        await backend.close();
      }),
  };
}

function createSerialQueue(): <R>(work: () => Promise<R>) => Promise<R> {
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
