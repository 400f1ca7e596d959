import { basename } from "node:path";
import { OperationError } from "../common/errors.js";
import type { BlockDir, Executor } from "./block-dirs.js";
import { EXECUTOR_ID } from "./file-names.js";
import type { LocalFramework } from "./local-agent.js";

/** Asks a shuffle service on this host for the directories of the executors that it knows, by executor id. */
type LocalDirsLookup = (
  appId: string,
  executorIds: readonly string[],
  signal?: AbortSignal,
) => Promise<Map<string, string[]>>;

/** The servers that know about applications. Each function throws `OperationError` if its server does not answer. */
type ApplicationSources = {
  localFrameworks(): Promise<readonly LocalFramework[]>;
  readonly services: readonly LocalDirsLookup[];
  frameworkEnded(id: string): Promise<boolean>;
};

type KnownApplications = {
  findCreator(dir: BlockDir): Executor | undefined;
  readonly ended: ReadonlySet<string>;
  /** One message for each server that did not answer. The age rule handles the directories that this leaves unknown. */
  readonly lookupErrors: readonly string[];
};

/** By default, a master remembers only this many ended frameworks. */
const MAX_MASTER_REQUESTS_PER_SWEEP = 50;

/**
 * Finds the directories of ended applications. It caches the answers between sweeps, because the agent forgets
 * executors, the master forgets frameworks, and a shuffle service logs an error for each executor that it does not
 * know.
 */
export class ApplicationTracker {
  /** The executor that created each directory, by the directory's name. The name holds a UUID, so it is unique. */
  private readonly creators = new Map<string, Executor>();
  /** The lookups that were already made. A key names the service, the application and the executor. */
  private lookedUp = new Set<string>();
  private readonly ended = new Set<string>();
  /** The applications that the master was asked about, least recently asked first. */
  private asked: string[] = [];

  constructor(private readonly sources: ApplicationSources) {}

  async refresh(dirs: readonly BlockDir[], signal?: AbortSignal): Promise<KnownApplications> {
    const lookupErrors: string[] = [];
    const tryLookup = async <T>(lookUp: () => Promise<T>): Promise<T | undefined> => {
      try {
        return await lookUp();
      } catch (error) {
        signal?.throwIfAborted();
        if (!(error instanceof OperationError)) throw error;
        lookupErrors.push(error.message);
        return undefined;
      }
    };
    const findCreator = (dir: BlockDir) => dir.executor ?? this.creators.get(dir.name);
    if (dirs.length === 0) return { findCreator, ended: this.ended, lookupErrors };

    const frameworks = await tryLookup(() => this.sources.localFrameworks());
    if (frameworks) await this.lookUpCreators(frameworks, tryLookup, signal);
    const names = new Set(dirs.map(({ name }) => name));
    for (const name of this.creators.keys()) if (!names.has(name)) this.creators.delete(name);

    // The master is asked only about applications that have files on this host but no running executor here.
    const newestFirst = dirs.toSorted((a, b) => b.createdAt - a.createdAt);
    const idleAppIds = new Set(newestFirst.flatMap((dir) => findCreator(dir)?.appId ?? []));
    for (const { id, hasRunningExecutors } of frameworks ?? []) if (hasRunningExecutors) idleAppIds.delete(id);
    await tryLookup(() => this.askMaster(idleAppIds));
    return { findCreator, ended: this.ended, lookupErrors };
  }

  private async lookUpCreators(
    frameworks: readonly LocalFramework[],
    tryLookup: (lookUp: () => Promise<void>) => Promise<unknown>,
    signal?: AbortSignal,
  ) {
    const lookedUp = new Set<string>();
    for (const [index, service] of this.sources.services.entries()) {
      const lookups = frameworks.map(({ id: appId, hasRunningExecutors, completedExecutorIds }) => {
        const lookupKey = (executorId: string) => `${index} ${appId} ${executorId}`;
        for (const key of completedExecutorIds.map(lookupKey)) if (this.lookedUp.has(key)) lookedUp.add(key);
        // Frameworks such as Marathon always run something here, so their executors are skipped unless the id looks
        // like Spark's.
        const ids = completedExecutorIds.filter(
          (id) => !lookedUp.has(lookupKey(id)) && (!hasRunningExecutors || EXECUTOR_ID.test(id)),
        );
        return { appId, ids, lookupKey };
      });
      await tryLookup(async () => {
        for (const { appId, ids, lookupKey } of lookups.filter(({ ids }) => ids.length > 0)) {
          for (const [executorId, paths] of await service(appId, ids, signal)) {
            for (const path of paths) this.creators.set(basename(path), { appId, executorId });
          }
          for (const id of ids) lookedUp.add(lookupKey(id));
        }
      });
    }
    this.lookedUp = lookedUp;
  }

  /** Sends one small request at a time and stops at the first failure, so that a struggling master gets no burst. */
  private async askMaster(idleAppIds: ReadonlySet<string>): Promise<void> {
    for (const id of this.ended) if (!idleAppIds.has(id)) this.ended.delete(id);
    const asked = new Set(this.asked.filter((id) => idleAppIds.has(id)));
    const queue = [...[...idleAppIds].filter((id) => !asked.has(id)), ...asked].filter((id) => !this.ended.has(id));
    const batch = queue.slice(0, MAX_MASTER_REQUESTS_PER_SWEEP);
    try {
      for (const id of batch) {
        asked.delete(id);
        asked.add(id);
        if (await this.sources.frameworkEnded(id)) this.ended.add(id);
      }
    } finally {
      this.asked = [...asked];
    }
  }
}
