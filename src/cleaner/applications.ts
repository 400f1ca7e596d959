import { basename } from "node:path";
import { OperationError } from "../common/errors.js";
import type { LocalFramework } from "./agent.js";
import { EXECUTOR_ID } from "./names.js";
import type { BlockDir, Executor } from "./tree.js";

/** A local shuffle service, which gives the directories of the executors that it knows. */
type ServiceEndpoint = (
  appId: string,
  executorIds: readonly string[],
  signal?: AbortSignal,
) => Promise<Map<string, string[]>>;

/** Who can tell about applications. Each throws `OperationError` when it cannot. */
type ApplicationSources = {
  localFrameworks(): Promise<readonly LocalFramework[]>;
  readonly services: readonly ServiceEndpoint[];
  frameworkEnded(id: string): Promise<boolean>;
};

type KnownApplications = {
  makerOf(dir: BlockDir): Executor | undefined;
  readonly ended: ReadonlySet<string>;
  /** Who could not be asked. What they might have told is left to the age rule. */
  readonly doubts: readonly string[];
};

/** A master remembers no more ended frameworks than this by default. */
const MAX_QUESTIONS_TO_MASTER = 50;

/**
 * Finds the directories of ended applications. It remembers what it has learnt, since the agent forgets executors,
 * the master forgets frameworks, and a service logs an error whenever it is asked about a stranger.
 */
export class Applications {
  /** By the name of a directory, which holds a UUID. */
  private readonly makers = new Map<string, Executor>();
  /** Keys of service, application and executor. */
  private lookedUp = new Set<string>();
  private readonly ended = new Set<string>();
  /** Applications in the order of their last turn at the master. */
  private asked: string[] = [];

  constructor(private readonly applicationSources: ApplicationSources) {}

  async inquire(dirs: readonly BlockDir[], signal?: AbortSignal): Promise<KnownApplications> {
    const doubts: string[] = [];
    const attempt = async <T>(ask: () => Promise<T>): Promise<T | undefined> => {
      try {
        return await ask();
      } catch (error) {
        signal?.throwIfAborted();
        if (!(error instanceof OperationError)) throw error;
        doubts.push(error.message);
        return undefined;
      }
    };
    const makerOf = (dir: BlockDir) => dir.executor ?? this.makers.get(dir.name);
    if (dirs.length === 0) return { makerOf, ended: this.ended, doubts };

    const frameworks = await attempt(() => this.applicationSources.localFrameworks());
    if (frameworks) await this.learnMakers(frameworks, attempt, signal);
    const names = new Set(dirs.map(({ name }) => name));
    for (const name of this.makers.keys()) if (!names.has(name)) this.makers.delete(name);

    // The master hears only about applications that have files here and run nothing here.
    const newestFirst = dirs.toSorted((a, b) => b.bornAt - a.bornAt);
    const idle = new Set(newestFirst.flatMap((dir) => makerOf(dir)?.appId ?? []));
    for (const { id, running } of frameworks ?? []) if (running) idle.delete(id);
    await attempt(() => this.askMaster(idle));
    return { makerOf, ended: this.ended, doubts };
  }

  private async learnMakers(
    frameworks: readonly LocalFramework[],
    attempt: (ask: () => Promise<void>) => Promise<unknown>,
    signal?: AbortSignal,
  ) {
    const lookedUp = new Set<string>();
    for (const [index, service] of this.applicationSources.services.entries()) {
      const questions = frameworks.map(({ id: appId, running, pastExecutorIds }) => {
        const keyOf = (executorId: string) => `${index} ${appId} ${executorId}`;
        for (const key of pastExecutorIds.map(keyOf)) if (this.lookedUp.has(key)) lookedUp.add(key);
        // Marathon, and others like it, never stop running something here and are not Spark.
        const ids = pastExecutorIds.filter((id) => !lookedUp.has(keyOf(id)) && (!running || EXECUTOR_ID.test(id)));
        return { appId, ids, keyOf };
      });
      await attempt(async () => {
        for (const { appId, ids, keyOf } of questions.filter(({ ids }) => ids.length > 0)) {
          for (const [executorId, paths] of await service(appId, ids, signal)) {
            for (const path of paths) this.makers.set(basename(path), { appId, executorId });
          }
          for (const id of ids) lookedUp.add(keyOf(id));
        }
      });
    }
    this.lookedUp = lookedUp;
  }

  /** One small request at a time, and none after a failure. */
  private async askMaster(idle: ReadonlySet<string>): Promise<void> {
    for (const id of this.ended) if (!idle.has(id)) this.ended.delete(id);
    const asked = new Set(this.asked.filter((id) => idle.has(id)));
    const queue = [...[...idle].filter((id) => !asked.has(id)), ...asked].filter((id) => !this.ended.has(id));
    const turn = queue.slice(0, MAX_QUESTIONS_TO_MASTER);
    try {
      for (const id of turn) {
        asked.delete(id);
        asked.add(id);
        if (await this.applicationSources.frameworkEnded(id)) this.ended.add(id);
      }
    } finally {
      this.asked = [...asked];
    }
  }
}
